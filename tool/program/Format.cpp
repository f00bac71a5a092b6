#include "program/Format.h"

#include "llvm/Support/Endian.h"
#include "llvm/Support/LEB128.h"

namespace stmcc::program {
namespace {

template <class T> constexpr bool IsNumber = std::is_integral_v<T> || std::is_enum_v<T>;
template <class T, class = void> constexpr bool IsStructure = false;
template <class T> constexpr bool IsStructure<T, std::void_t<decltype(&T::fields)>> = true;

class Encoder {
public:
  void put(Key Value) {
    std::array<char, sizeof Value> Raw{};
    llvm::support::endian::write64le(Raw.data(), static_cast<std::uint64_t>(Value));
    // Most keys of an object are none.
    put(Value != Key::None);
    if (Value != Key::None)
      Bytes.append(Raw.data(), Raw.size());
  }

  void put(llvm::StringRef Text) {
    put(Text.size());
    Bytes += Text;
  }

  template <Table Of> void put(Id<Of> Value) { put(Value.Number); }

  template <class T> void put(const T &Value) {
    if constexpr (IsNumber<T>) {
      std::array<std::uint8_t, 10> Raw{};
      unsigned Length = llvm::encodeULEB128(static_cast<std::uint64_t>(Value), Raw.data());
      Bytes.append(Raw.begin(), Raw.begin() + Length);
    } else if constexpr (IsStructure<T>) {
      std::apply([&](const auto &...Each) { (put(Each), ...); }, const_cast<T &>(Value).fields());
    } else {
      put(Value.size());
      for (const auto &Each : Value)
        put(Each);
    }
  }

  std::string Bytes;
};

class Decoder {
public:
  Decoder(llvm::StringRef Bytes, Numbering &Numbers) : Rest(Bytes), Numbers(Numbers) {}

  void getCounts(std::initializer_list<Table> Tables) {
    for (Table Of : Tables)
      get(Numbers.Count[static_cast<size_t>(Of)]);
  }

  void get(Key &Value) {
    llvm::StringRef Raw = take(number() ? sizeof Value : 0);
    std::uint64_t Hash = Raw.empty() ? 0 : llvm::support::endian::read64le(Raw.data());
    Value = salted(Key(Hash), Numbers.Salt);
  }

  void get(llvm::StringRef &Text) { Text = take(number()); }

  template <Table Of> void get(Id<Of> &Value) {
    std::uint64_t Number = number();
    Failed |= Number > Numbers.Count[static_cast<size_t>(Of)];
    if (Failed || Number == 0)
      Value = {};
    else if (Of == Table::Fields && !Numbers.Fields.empty())
      Value.Number = Numbers.Fields[Number - 1].Number;
    else
      Value.Number = Number + Numbers.Before[static_cast<size_t>(Of)];
  }

  template <class T, Table Of> void get(List<T, Of> &Entries) {
    get(static_cast<std::vector<T> &>(Entries));
    Failed |= Entries.size() != Numbers.Count[static_cast<size_t>(Of)];
  }

  template <class T> void get(T &Value) {
    if constexpr (IsNumber<T>) {
      Value = static_cast<T>(number());
    } else if constexpr (IsStructure<T>) {
      std::apply([&](auto &...Each) { (get(Each), ...); }, Value.fields());
      if constexpr (std::is_same_v<T, Place>)
        Failed |= !Value.In;
    } else {
      std::uint64_t Size = number();
      Failed |= Size > Rest.size();
      Value.resize(Failed ? 0 : Size);
      for (auto &Each : Value)
        get(Each);
    }
  }

  bool succeeded() const { return !Failed && Rest.empty(); }

private:
  std::uint64_t number() {
    unsigned Length = 0;
    const char *Fault = nullptr;
    std::uint64_t Value =
        llvm::decodeULEB128(Rest.bytes_begin(), &Length, Rest.bytes_end(), &Fault);
    Failed |= Fault != nullptr;
    Rest = Rest.substr(Length);
    return Failed ? 0 : Value;
  }

  llvm::StringRef take(std::uint64_t Length) {
    Failed |= Length > Rest.size();
    llvm::StringRef Taken = Rest.take_front(Failed ? 0 : Length);
    Rest = Rest.drop_front(Taken.size());
    return Taken;
  }

  llvm::StringRef Rest;
  Numbering &Numbers;
  bool Failed = false;
};

} // namespace

std::string encode(const Unit &Summary) {
  Encoder Out;
  for (size_t Count : {Summary.Files.size(), Summary.Variables.size(), Summary.Fields.size(),
                       Summary.Functions.size()})
    Out.put(Count);
  Out.put(Summary);
  return std::move(Out.Bytes);
}

std::string encode(const Body &Code) {
  Encoder Out;
  Out.put(Code.Objects.size());
  Out.put(Code.Sites.size());
  Out.put(Code);
  return std::move(Out.Bytes);
}

bool decode(llvm::StringRef Bytes, Numbering &Numbers, Unit &Result) {
  Decoder In(Bytes, Numbers);
  In.getCounts({Table::Files, Table::Variables, Table::Fields, Table::Functions});
  In.get(Result);
  return In.succeeded() && !Result.Files.empty();
}

bool decode(llvm::StringRef Bytes, Numbering &Numbers, Body &Result) {
  Decoder In(Bytes, Numbers);
  In.getCounts({Table::Objects, Table::Sites});
  In.get(Result);
  return In.succeeded();
}

} // namespace stmcc::program
