// Plain data that a block puts back when an attempt is discarded.
#pragma once

#include <stm/lowered/types.h>

namespace stm::detail {

/// One template serves all its instantiations, so it may ask to save what only another of them
/// changes. The compiler has reported whatever is changed and cannot be saved.
template <class T>
inline constexpr bool is_restorable =
    !is_tracked<T> && !std::is_const_v<T> && !std::is_volatile_v<T> &&
    std::is_copy_constructible_v<std::remove_all_extents_t<T>>;

template <class T> void copy_bytes(T &to, const T &from) noexcept {
  __builtin_memcpy(address_of_object(__builtin_addressof(to)),
                   address_of_object(__builtin_addressof(from)), sizeof(T));
}

/// A scalar local, which may still be uninitialised.
template <class T, bool = std::is_scalar_v<T> && is_restorable<T>> class saved {
public:
  explicit saved(T &local) noexcept { copy_bytes(value_, local); }
  void restore(T &local) const noexcept { copy_bytes(local, value_); }

private:
  T value_;
};

template <class T> class saved<T, false> {
public:
  explicit saved(T & /*local*/) noexcept {}
  void restore(T & /*local*/) const noexcept {}
};

template <class T> saved(T &) -> saved<T>;

/// A copy of any object, arrays included.
template <class T> struct backup {
  explicit backup(const T &object) : value(object) {}

  /// Copy assignment keeps a container's storage, and so references into it from before the block.
  void put_back(T &object) {
    if constexpr (std::is_copy_assignable_v<T>) {
      object = value;
    } else {
      object.~T();
      ::new (address_of_object(__builtin_addressof(object))) T(std::move(value));
    }
  }

  T value;
};

template <class T, std::size_t N> struct backup<T[N]> {
  explicit backup(const T (&objects)[N]) {
    auto *flat = reinterpret_cast<const element *>(objects);
    auto *copies = reinterpret_cast<element *>(values);
    for (std::size_t i = 0; i < count; ++i)
      copies[i] = flat[i];
  }
  void put_back(T (&objects)[N]) {
    const backup &self = *this;
    for (std::size_t i = 0; i < count; ++i)
      reinterpret_cast<element *>(objects)[i] = reinterpret_cast<const element *>(self.values)[i];
  }

  using element = std::remove_all_extents_t<T>;
  static constexpr std::size_t count = sizeof(T[N]) / sizeof(element);
  T values[N];
};

/// Saves objects at the moment they are about to change. Each function returns its argument.
class undo_log {
public:
  undo_log() noexcept {}
  undo_log(const undo_log &) = delete;
  undo_log &operator=(const undo_log &) = delete;
  ~undo_log() {
    while (last_ != nullptr)
      pop();
  }

  /// For an element, of which a loop may change very many.
  template <class T> T &save(T &object) {
    if constexpr (is_restorable<T>)
      if (last_ == nullptr || !last_->is_for(__builtin_addressof(object), whole<T>::apply))
        push<whole<T>>(object);
    return object;
  }

  /// For a variable or field, which a loop may change very often.
  template <class T> T &save_once(T &object) {
    if constexpr (is_restorable<T>)
      push_once<whole<T>>(object);
    return object;
  }

  /// For a sequence that is only added to.
  template <class T> T &save_length(T &sequence) {
    if constexpr (!is_tracked<T>)
      push_once<length<T>>(sequence);
    return sequence;
  }

  /// For a map that is only changed through `operator[]`, which the result has.
  template <class Map> auto save_entries(Map &map) {
    return subscriber<Map, Map &>{*this, map, map};
  }
  /// The same where the log of another block has come first.
  template <class Other> auto save_entries(const Other &&other) {
    return subscriber<std::remove_reference_t<decltype(other.map)>, Other>{*this, other.map, other};
  }

  void restore() {
    for (; last_ != nullptr; pop())
      last_->act(*last_, action::restore);
    last_once_ = nullptr;
  }

private:
  enum class action : unsigned char { restore, destroy, free };

  struct entry {
    bool is_for(const void *address, void (*kind)(entry &, action)) const noexcept {
      return object == address && act == kind;
    }

    void *object;
    void (*act)(entry &, action);
    entry *earlier;
    entry *earlier_once;
  };

  template <class Self> struct entry_of : entry {
    static void apply(entry &base, action what) {
      auto &self = static_cast<Self &>(base);
      if (what == action::restore)
        self.put_back();
      else if (what == action::destroy)
        self.~Self();
      else
        delete &self;
    }
  };

  template <class T, bool = std::is_trivially_copyable_v<T> && !std::is_class_v<T>>
  struct whole : entry_of<whole<T>> {
    explicit whole(const T &object) : copy(object) {}
    void put_back() { copy.put_back(*static_cast<T *>(this->object)); }

    backup<T> copy;
  };

  /// Scalars and arrays of them may be uninitialised, so only their bytes are copied.
  template <class T> struct whole<T, true> : entry_of<whole<T>> {
    explicit whole(const T &object) noexcept { __builtin_memcpy(bytes, &object, sizeof(T)); }
    void put_back() noexcept { __builtin_memcpy(this->object, bytes, sizeof(T)); }

    unsigned char bytes[sizeof(T)];
  };

  template <class T> struct length : entry_of<length<T>> {
    explicit length(const T &sequence) noexcept : size(sequence.size()) {}
    void put_back() {
      for (T &sequence = *static_cast<T *>(this->object); sequence.size() > size;)
        sequence.pop_back();
    }

    std::size_t size;
  };

  template <class Map> struct new_key : entry_of<new_key<Map>> {
    new_key(const Map & /*map*/, const typename Map::key_type &key) : key(key) {}
    void put_back() { static_cast<Map *>(this->object)->erase(key); }

    typename Map::key_type key;
  };

  template <class Map, class Next> struct subscriber {
    typename Map::mapped_type &operator[](typename Map::key_type key) const {
      if (auto found = map.find(key); found != map.end())
        log.save(found->second);
      else
        log.push<new_key<Map>>(map, key);
      return next[std::move(key)];
    }

    undo_log &log;
    Map &map;
    Next next;
  };

  template <class Entry, class T, class... More> void push(T &object, const More &...more) {
    constexpr std::size_t size = (sizeof(Entry) + alignment - 1) / alignment * alignment;
    Entry *added = nullptr;
    if (alignof(Entry) <= alignment && size <= sizeof(room_) - used_) {
      added = ::new (static_cast<void *>(room_ + used_)) Entry(object, more...);
      used_ += size;
    } else {
      added = new Entry(object, more...);
    }
    static_cast<entry &>(*added) = {address_of_object(__builtin_addressof(object)), Entry::apply,
                                    last_, nullptr};
    last_ = added;
  }

  template <class Entry, class T> void push_once(T &object) {
    for (entry *known = last_once_; known != nullptr; known = known->earlier_once)
      if (known->is_for(__builtin_addressof(object), Entry::apply))
        return;
    push<Entry>(object);
    last_->earlier_once = std::exchange(last_once_, last_);
  }

  void pop() noexcept {
    entry *done = std::exchange(last_, last_->earlier);
    const auto offset = reinterpret_cast<std::size_t>(done) - reinterpret_cast<std::size_t>(room_);
    done->act(*done, offset < sizeof(room_) ? action::destroy : action::free);
  }

  static constexpr std::size_t alignment = alignof(std::max_align_t);
  alignas(alignment) unsigned char room_[256];
  std::size_t used_ = 0;
  entry *last_ = nullptr;
  entry *last_once_ = nullptr;
};

/// How many blocks are open, which a closure notes when it is made.
inline unsigned current_depth() noexcept { return running() != nullptr ? running()->depth() : 0; }

/// What a closure has captured outlives the blocks that began after it was made, so those put it
/// back when they are discarded.
template <class T> T &save_captured(T &object, unsigned depth) {
  if constexpr (std::is_array_v<T>) {
    for (auto &element : object)
      detail::save_captured(element, depth);
  } else if constexpr (is_restorable<T>) {
    if (transaction *tx = running())
      tx->write(ref<T>(object, depth));
  }
  return object;
}

} // namespace stm::detail
