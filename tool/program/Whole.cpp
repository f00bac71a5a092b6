#include "program/Whole.h"

namespace stmcc::program {
namespace {

template <class T> void moveAll(std::vector<T> &From, std::vector<T> &To) {
  To.insert(To.end(), std::make_move_iterator(From.begin()), std::make_move_iterator(From.end()));
  From = std::vector<T>();
}

} // namespace

bool Whole::add(llvm::StringRef Bytes) {
  unsigned Index = Units.size();
  Numbering &Numbers = Numberings.emplace_back();
  Numbers.Before = {unsigned(Files.size()), unsigned(Variables.size()), unsigned(Fields.size()),
                    unsigned(Functions.size())};
  Numbers.Salt = saltOf(Index);
  Unit &Added = Units.emplace_back();
  if (!decode(Bytes, Numbers, Added)) {
    Added = Unit();
    return false;
  }

  for (const Field &Each : Added.Fields) {
    FieldId &Known = FieldsByKey[Each.Identity];
    if (!Known)
      Known = Fields.add(Each);
    Numbers.Fields.push_back(Known);
  }
  Added.Fields = {};
  moveAll(Added.Files, Files);
  moveAll(Added.Variables, Variables);
  moveAll(Added.Functions, Functions);
  for (FunctionId Each{unsigned(UnitOfFunction.size()) + 1}; Each.Number <= Functions.size();
       ++Each.Number)
    if (Functions[Each].has(Function::IsExported) && !Functions[Each].Code.empty()) {
      FunctionId &Known = Exported[Functions[Each].Identity];
      if (!Known || Functions[Known].has(Function::IsWeak))
        Known = Each;
    }
  UnitOfFunction.resize(Functions.size(), Index);
  UnitOfFile.resize(Files.size(), Index);
  return true;
}

FunctionId Whole::definitionOf(FunctionId Named) const {
  if (!Named)
    return {};
  const Function &Entry = Functions[Named];
  if (Entry.Code.empty() || Entry.has(Function::IsWeak))
    if (FunctionId Found = Exported.lookup(Entry.Identity))
      return Found;
  return Entry.Code.empty() ? FunctionId() : Named;
}

const Body &Whole::bodyOf(FunctionId Defined) {
  std::unique_ptr<Body> &Known = Bodies[Defined.Number];
  if (Known)
    return *Known;
  Known = std::make_unique<Body>();
  if (!decode(Functions[Defined].Code, Numberings[unitOf(Defined)], *Known)) {
    *Known = Body();
    Event &Doubt = Known->Events.emplace_back();
    Doubt.Is = EventKind::Unproven;
    Doubt.What = "has a summary that cannot be read";
  }
  for (Call &Each : Known->Calls)
    Each.Maker = Defined;
  return *Known;
}

} // namespace stmcc::program
