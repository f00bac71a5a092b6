#include "migrate/Targets.h"

#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/SetVector.h"

namespace stmcc::migrate {
namespace {

program::Whole join(llvm::ArrayRef<std::string> Outlines) {
  program::Whole Joined;
  for (const std::string &Bytes : Outlines)
    Joined.add(Bytes);
  return Joined;
}

} // namespace

Targets::Targets(const Facts &Known, bool HasUnreadUnits)
    : Known(Known), Program(join(Known.Outlines)), Graph(Program) {
  for (program::FunctionId Each{1}; Each.Number <= Program.Functions.size(); ++Each.Number)
    Entries.try_emplace(Program.Functions[Each].Identity, Each);
  for (const Function &Caller : llvm::make_second_range(Known.Functions))
    for (const Invocation &Made : Caller.Body.Calls)
      HasGaps |= Made.How != Invocation::Kind::Indirect && doubtAbout(Made);
  IsWholeProgram = Known.HasMain && !HasGaps && !HasUnreadUnits;
}

llvm::SmallVector<FunctionKey, 2> Targets::of(const Invocation &Made) const {
  llvm::SmallSetVector<FunctionKey, 2> Found;
  if (Made.How != Invocation::Kind::Indirect)
    Found.insert(Made.Callee);
  for (const program::Cell &Source : Made.Sources)
    for (program::FunctionId Stored : Graph.contentsOf(Source).Functions)
      Found.insert(Program.Functions[Stored].Identity);
  if (Made.How != Invocation::Kind::Direct)
    for (size_t I = 0, Named = Found.size(); I < Named; ++I)
      for (program::FunctionId Overrider : Graph.overridersOf(Found[I], FunctionKey::None, 0))
        Found.insert(Program.Functions[Overrider].Identity);
  return Found.takeVector();
}

bool Targets::lacksBody(FunctionKey Callee) const {
  return !Known.Functions.count(Callee) && !Known.Vouched.count(Callee);
}

std::optional<std::string> Targets::doubtAbout(const Invocation &Made) const {
  if (Made.How == Invocation::Kind::Indirect) {
    if (std::optional<std::string> Why = doubtAboutCallback(Made))
      return "this calls code that is chosen at run time, and " + *Why;
  } else if (llvm::any_of(of(Made), [&](FunctionKey Callee) { return lacksBody(Callee); })) {
    return "the body of " + Made.Name + " is in none of the files read";
  }
  return std::nullopt;
}

std::optional<std::string> Targets::doubtAboutCallback(const Invocation &Made) const {
  for (const program::Cell &Source : Made.Sources) {
    const program::CallGraph::Contents &Stored = Graph.contentsOf(Source);
    if (Stored.IsOpen)
      return "may come from a cast or a library";
    // Each file that includes a header has its own copy of what is static there.
    if (!IsWholeProgram && (!Stored.Gates.empty() || isHeader(Made.Where.File)))
      return "files that were not read may supply it";
  }
  llvm::SmallVector<FunctionKey, 2> Callees = of(Made);
  if (Callees.empty())
    return "the files read do not show what it is";
  for (FunctionKey Callee : Callees) {
    const program::Function &Entry = Program.Functions[Entries.at(Callee)];
    std::string Name = Entry.Name.empty() ? "a lambda" : "'" + Entry.Name.str() + "'";
    if (lacksBody(Callee))
      return "may be " + Name + ", whose body is in none of the files read";
    if (Entry.Parameters.size() + 1 != Made.Arguments.size())
      return "may be " + Name + ", which takes other arguments";
    if (auto Body = Known.Functions.find(Callee);
        Body != Known.Functions.end() && Body->second.MayChangeItself)
      return "may be " + Name + ", which can change its own state";
  }
  return std::nullopt;
}

std::set<FunctionKey> Targets::callersOf(FunctionKey Callee) const {
  std::set<FunctionKey> Found;
  for (program::FunctionId Caller : Graph.callersOf(Entries.at(Callee)))
    Found.insert(Program.Functions[Caller].Identity);
  return Found;
}

} // namespace stmcc::migrate
