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

  BundleOrWhyNot run(llvm::function_ref<std::optional<Reason>(const Key &)> WhyItStays) const {
    Bundle Found;
    std::map<unsigned, Key> Needed, Holders;
    for (const Demands *Needs : Regions) {
      if (Needs->Obstacle)
        return {};
      for (const Contact &Made : Needs->Contacts) {
        const Key *Field = ownFieldIn(Made);
        Found.GuardsPointees |= !Field && Made.How != Touch::Kind::Read;
        if (Field && (isSharedWrite(Made) || Known.Siblings.at(*Field).HoldsPointers))
          (isSharedWrite(Made) || (!WhyItStays(*Field) && !useElsewhereOf(*Field)) ? Needed
                                                                                   : Holders)
              .emplace(Known.Variables.at(*Field).Where.Offset, *Field);
      }
    }
    // One of those that must stay is then the reason.
    if (Needed.empty())
      Needed = Holders;
    if (Needed.empty())
      return {};
    if (!listFields(Needed.begin()->second, Needed.rbegin()->second, Found))
      return Reason{Known.Variables.at(Needed.rbegin()->second).Where,
                    "its fields are not declared next to each other"};
    for (const Key &Field : Found.Fields) {
      std::string Name = "'" + Known.Variables.at(Field).Name + "' ";
      if (std::optional<Reason> Why = WhyItStays(Field))
        return Reason{Why->Where, Name + "cannot move there, as " + Why->Text};
      if (Known.Siblings.at(Field).MustBeMadeInPlace && isInitialised(Found))
        return Reason{Known.Variables.at(Field).Where,
                      Name + "would be moved once a constructor has made it"};
      if (const Place *Where = useElsewhereOf(Field))
        return Reason{*Where, Name + "is used here without the lock"};
    }
    if (!Found.GuardsPointees)
      return Found;
    for (const Demands *Needs : Regions)
      if ((!Needs->Of->Entry && !Needs->Of->IsEmpty) || writesUnderTwoLocks(*Needs))
        return Reason{Needs->Of->Begin, "this region is more than one block, or takes two locks"};
    for (const auto &[Other, Paired, Where] : Known.Pairings)
      if (Paired == Mutex && Known.isMutexParameter(Other))
        return Reason{Where, "it is locked by a function that cannot name that value"};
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

  bool isInitialised(const Bundle &Made) const {
    return llvm::any_of(llvm::make_second_range(Known.Initialisers), [&](const auto &All) {
      return llvm::any_of(
          All, [&](const Initialiser &Each) { return Each.End && Made.has(Each.Field); });
    });
  }

  /// A long use elsewhere would hold the whole value, where the original held no lock.
  const Place *useElsewhereOf(const Key &Field) const {
    for (const auto &Use : Known.Siblings.at(Field).LongUses)
      if (llvm::none_of(Regions, [&](const Demands *Needs) {
            return Needs->Of->contains(Use.first) || Needs->Callees.count(Use.second);
          }))
        return &Use.first;
    return nullptr;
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

BundleOrWhyNot bundleFor(const Key &Mutex, llvm::ArrayRef<Demands> All, const Facts &Known,
                         llvm::function_ref<std::optional<Reason>(const Key &)> WhyItStays) {
  return Known.Siblings.count(Mutex) ? BundleFinder(Mutex, All, Known).run(WhyItStays)
                                     : BundleOrWhyNot();
}

} // namespace stmcc::migrate
