#include "analysis/origins/Places.h"

#include "analysis/index/Types.h"

using namespace clang;

namespace stmcc {
namespace {

using Kind = Object::Kind;

/// Deeper objects that end in the same field share one Object, which loses precision only.
constexpr unsigned MaxDepth = 3;
constexpr unsigned MaxArguments = 1 << 16;

QualType canonical(QualType Type) {
  return Type.isNull() ? Type : Type.getCanonicalType().getUnqualifiedType();
}

} // namespace

const Object *Objects::intern(const Object &Wanted, const void *First, const void *Second) {
  unsigned Numbers = static_cast<unsigned>(Wanted.Is) | Wanted.Depth << 4 | Wanted.Index << 8;
  const Object *&Found = Known[{Numbers, First, Second}];
  if (Found)
    return Found;
  Object &Added = All.emplace_back(Wanted);
  if (Wanted.Is != Kind::Argument && Wanted.Is != Kind::Loaded)
    Added.Index = MaxArguments + All.size();
  return Found = &Added;
}

const Object *Objects::variable(const VarDecl *Variable) {
  if (Variable->hasLocalStorage())
    return intern({Kind::Local, Variable, nullptr, Variable->getType()}, Variable, nullptr);
  return intern({Kind::Global, Variable, nullptr, Variable->getType()},
                Variable->getCanonicalDecl(), nullptr);
}

const Object *Objects::temporary(const Stmt *Site, const void *Tag, QualType Type) {
  return intern({Kind::Temporary, nullptr, Site, Type}, Site, Tag);
}

const Object *Objects::allocated(const Stmt *Site, QualType Type) {
  return intern({Kind::Allocated, nullptr, Site, canonical(Type)}, Site,
                canonical(Type).getAsOpaquePtr());
}

const Object *Objects::result(QualType Type) {
  return intern({Kind::Result, nullptr, nullptr, Type}, Type.getAsOpaquePtr(), nullptr);
}

const Object *Objects::argument(unsigned Index) {
  return intern({Kind::Argument, nullptr, nullptr, {}, Index}, nullptr, nullptr);
}

const Object *Objects::loaded(const Object *From, const FieldDecl *Slot, const FieldDecl *Member) {
  // A pointer that is no field is told apart by the field that led to it. Otherwise the blocks of a
  // deque's iterator would be mistaken for what its elements point to.
  const void *Key = Slot || !From->Decl ? static_cast<const void *>(Slot)
                                        : reinterpret_cast<const char *>(From->Decl) + 1;
  return intern({Kind::Loaded, Slot, nullptr, {}, From->Index, std::min(From->Depth + 1, MaxDepth)},
                Key, Member);
}

const Object *Objects::deepest(const Object *Loaded) {
  return intern({Kind::Loaded, nullptr, nullptr, {}, Loaded->Index, MaxDepth}, nullptr, nullptr);
}

const Object *Objects::outcome(const Stmt *Site, const ValueDecl *Callee) {
  return intern({Kind::Outcome, Callee, Site}, Site, Callee);
}

const Object *Objects::atomic(const Stmt *Site, const ValueDecl *Variable) {
  return intern({Kind::Atomic, Variable, Site, Variable->getType().getNonReferenceType()}, Site,
                Variable);
}

const Object *Objects::function(const FunctionDecl *Function) {
  return intern({Kind::Function, Function}, Function->getCanonicalDecl(), nullptr);
}

const Object *Objects::beyond(const Object *Holder) {
  return guardOf(Holder)
             ? intern({Kind::Unknown, Holder->Decl, Holder->Site}, Holder->Site, Holder->Decl)
             : unknown();
}

const Object *Objects::guardOf(const Object *Data) {
  if (Data->Is == Kind::Unknown)
    return Data->Site ? atomic(Data->Site, Data->Decl) : nullptr;
  return Data->Is == Kind::Atomic && guardsPointees(Data->Type) ? Data : nullptr;
}

bool Places::add(const Place &More) {
  if (llvm::is_contained(Items, More))
    return false;
  Items.push_back(More);
  return true;
}

bool Places::join(const Places &More) {
  bool Grew = false;
  for (const Place &Each : More)
    Grew |= add(Each);
  return Grew;
}

bool Places::has(const Object *Wanted) const {
  return llvm::any_of(Items, [&](const Place &Each) { return Each.In == Wanted; });
}

} // namespace stmcc
