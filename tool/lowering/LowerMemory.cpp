// Calls that free memory or end the life of an object, and those that allocate raw memory.

#include "lowering/Lower.h"

#include "llvm/Support/FormatVariadic.h"

using namespace clang;

namespace stmcc {
namespace {

void lowerDeletion(Lowering &L, Tokens Whole, Tokens Operand, const Deletion &Plan) {
  std::string Keyword = L.Edits.text({Whole.First, Operand.First - 1});
  L.Edits.replace({Whole.First, Operand.First - 1},
                  llvm::formatv("__stm::destroy{0}{1}(",
                                Plan.IsArray && !Plan.IsPrivate ? "_array" : "",
                                Plan.IsSilent ? "<__stm::ending::silent>" : "")
                      .str());
  L.Edits.append(Whole.Last, Plan.IsPrivate
                                 ? ", [](auto *__stm_object) { " + Keyword + " __stm_object; })"
                                 : ")");
}

/// `p->~T()` becomes `destruct<flags>(p, [](auto &object) { object.~T(); })`.
void lowerDestruction(Lowering &L, Tokens Whole, Tokens Object, const Destruction &Plan) {
  std::string Call = L.Edits.text({Object.Last + 2, Whole.Last});
  L.Edits.prepend(Whole.First,
                  llvm::formatv("__stm::destruct<__stm::memory::{0}>({1}",
                                Plan.CanWait ? "can_wait" : "none", Plan.IsArrow ? "*(" : "(")
                      .str());
  L.Edits.replace({Object.Last + 1, Whole.Last},
                  "), [](auto &__stm_object) { __stm_object." + Call + "; })");
}

std::string flagsOf(const MemoryCall &Plan) {
  SmallVector<StringRef, 4> Names;
  auto Add = [&](bool Set, StringRef Name) {
    if (Set)
      Names.push_back(Name);
  };
  bool EndsFields = Plan.HasFields && !Plan.HasDestructor;
  Add(Plan.Zeroes, "__stm::memory::zeroed");
  Add(EndsFields, "__stm::memory::has_fields");
  Add(EndsFields && Plan.IsArray, "__stm::memory::is_array");
  Add(Plan.CanWait, "__stm::memory::can_wait");
  Add(Names.empty(), "__stm::memory::none");
  return llvm::join(Names, " | ");
}

/// `free(p)` becomes `heap<flags>::free(p)`, and `a.allocate(n)` `heap<flags>::allocate(a, n)`.
void lowerMemoryCall(Lowering &L, Tokens Callee, const MemoryCall &Plan) {
  std::string Function = "__stm::heap<" + flagsOf(Plan) + ">::" + Plan.Name;
  if (Plan.Name == "construct")
    Function += "<::std::allocator_traits>";
  std::optional<Tokens> Object = L.Log.find(Plan.Object);
  if (!Object)
    return L.Edits.replace(Callee, Function);
  L.Edits.prepend(Callee.First, Function + (Plan.IsArrow ? "(*(" : "(("));
  L.Edits.replace({Object->Last + 1, Callee.Last}, ")");
  L.Edits.replace(Callee.Last + 1, ", ");
}

} // namespace

void lowerMemory(Lowering &L) {
  for (const auto &[Where, Plan] : L.Plan.Deletions) {
    std::optional<Tokens> Whole = L.find(Where), Operand = L.find(Plan.Operand);
    if (Whole && Operand)
      L.Edits.schedule(*Whole, Layer::Call, [&L, Whole, Operand, &Plan = Plan] {
        lowerDeletion(L, *Whole, *Operand, Plan);
      });
  }
  for (const auto &[Where, Plan] : L.Plan.Destructions) {
    std::optional<Tokens> Whole = L.find(Where), Object = L.find(Plan.Object);
    if (Whole && Object)
      L.Edits.schedule(*Whole, Layer::Call, [&L, Whole, Object, &Plan = Plan] {
        lowerDestruction(L, *Whole, *Object, Plan);
      });
  }
  for (const auto &[Where, Plan] : L.Plan.MemoryCalls) {
    if (Plan.IsLeftAlone)
      continue;
    std::optional<Tokens> Whole = L.find(Where), Callee = L.find(Plan.Callee);
    if (Whole && Callee)
      L.Edits.schedule(*Whole, Layer::Call,
                       [&L, Callee, &Plan = Plan] { lowerMemoryCall(L, *Callee, Plan); });
  }
  for (const auto &[Where, Names] : L.Plan.LocalOwners)
    for (const std::string &Name : Names)
      L.wrap(Where, Layer::Outermost, "",
             llvm::formatv(" __stm::deleter_of __stm_{0}_deleter({0});", Name));
}

} // namespace stmcc
