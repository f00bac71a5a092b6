#include "migrate/Bundles.h"

#include "llvm/ADT/STLExtras.h"

namespace stmcc::migrate {
namespace {

class BundleFinder {
public:
  BundleFinder(const Key &Mutex, llvm::ArrayRef<Demands> All, const Facts &Known)
      : Mutex(Mutex), Known(Known), Class(Known.Siblings.at(Mutex).Class) {
    for (const Demands &Needs : All)
      if (llvm::is_contained(Needs.Of->Mutexes, Mutex))
        Regions.push_back(&Needs);
  }

  std::optional<Bundle> run(llvm::function_ref<bool(const Key &)> MayMove) const {
    Bundle Found;
    std::map<unsigned, Key> Needed;
    for (const Demands *Needs : Regions) {
      if (Needs->Obstacle)
        return std::nullopt;
      for (const Contact &Made : Needs->Contacts) {
        const Key *Field = ownFieldIn(Made);
        Found.GuardsPointees |= !Field && Made.How != Touch::Kind::Read;
        if (Field && (isSharedWrite(Made) || (Known.Siblings.at(*Field).HoldsPointers &&
                                              MayMove(*Field) && isUsedOnlyHere(*Field))))
          Needed.emplace(Known.Variables.at(*Field).Where.Offset, *Field);
      }
    }
    if (Needed.empty() || !listFields(Needed.begin()->second, Needed.rbegin()->second, Found) ||
        !llvm::all_of(Found.Fields,
                      [&](const Key &Field) { return MayMove(Field) && isUsedOnlyHere(Field); }))
      return std::nullopt;
    if (Found.GuardsPointees && !llvm::all_of(Regions, [&](const Demands *Needs) {
          return (Needs->Of->Entry || Needs->Contacts.empty()) && !writesUnderTwoLocks(*Needs);
        }))
      return std::nullopt;
    return Found;
  }

private:
  const Key *ownFieldIn(const Contact &Made) const {
    for (const Key &Name : Made.Object.Path)
      if (auto Field = Known.Siblings.find(Name);
          Field != Known.Siblings.end() && Field->second.Class == Class)
        return &Name;
    return nullptr;
  }

  /// A long use elsewhere would hold the whole value, where the original held no lock.
  bool isUsedOnlyHere(const Key &Field) const {
    return llvm::all_of(Known.Siblings.at(Field).LongUses, [&](const auto &Use) {
      return llvm::any_of(Regions, [&](const Demands *Needs) {
        return Needs->Of->contains(Use.first) || Needs->Callees.count(Use.second);
      });
    });
  }

  /// Those in between come along, so that all are still made and destroyed in the same order.
  bool listFields(const Key &First, const Key &Last, Bundle &Into) const {
    const Key &Row = Known.Siblings.at(First).Row;
    if (Known.Siblings.at(Last).Row != Row)
      return false;
    auto DeclarationOf = [&](const Key &Field) {
      return llvm::find_if(Known.Declarations, [&](const auto &Text) {
        return llvm::any_of(Text.second.Declarators,
                            [&](const auto &Each) { return Each.second.Declares == Field; });
      });
    };
    auto Begin = DeclarationOf(First), End = DeclarationOf(Last);
    if (Begin == Known.Declarations.end() || End == Known.Declarations.end())
      return false;
    std::map<unsigned, Key> Between;
    for (const auto &[Name, Field] : Known.Siblings)
      if (auto Declared = Known.Variables.find(Name);
          Field.Row == Row && Declared != Known.Variables.end() &&
          Declared->second.What == Variable::Kind::Data &&
          Begin->first.Offset <= Declared->second.Where.Offset &&
          Declared->second.Where.Offset < End->second.Declarators.rbegin()->second.End)
        Between.emplace(Declared->second.Where.Offset, Name);
    llvm::append_range(Into.Fields, llvm::make_second_range(Between));
    return true;
  }

  /// Either lock may then be the one under which others read that data.
  bool writesUnderTwoLocks(const Demands &Needs) const {
    auto IsOther = [&](const Key &Name) { return Name != Mutex && Known.isMutex(Name); };
    return Needs.UnmarkedWrite && (llvm::any_of(Needs.Of->Mutexes, IsOther) ||
                                   llvm::any_of(llvm::make_first_range(Needs.Primitives), IsOther));
  }

  const Key &Mutex;
  const Facts &Known;
  const Key &Class;
  std::vector<const Demands *> Regions;
};

} // namespace

std::optional<Bundle> bundleFor(const Key &Mutex, llvm::ArrayRef<Demands> All, const Facts &Known,
                                llvm::function_ref<bool(const Key &)> MayMove) {
  return Known.Siblings.count(Mutex) ? BundleFinder(Mutex, All, Known).run(MayMove) : std::nullopt;
}

} // namespace stmcc::migrate
