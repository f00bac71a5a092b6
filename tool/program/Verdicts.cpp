#include "program/Verdicts.h"

#include "llvm/ADT/Twine.h"

namespace stmcc::program {
namespace {

using llvm::Twine;

Position positionOf(Location At) { return {At.Line, At.Column}; }

Fix insertion(Location At, std::string Text) {
  return {positionOf(At), positionOf(At), std::move(Text)};
}

class Speaker {
public:
  Speaker(const Context &Link, const Fault &Found)
      : Link(Link), Program(Link.Program), Found(Found), Path(Found.Path) {}

  Verdict run() {
    using Kind = Fault::Kind;
    switch (Found.Is) {
    case Kind::Hazard:
      Found.Happens.Is == EventKind::SideEffect ? sideEffect() : unproven();
      break;
    case Kind::Unprotected:
    case Kind::LoneWrite:
      Found.How == WriteKind::Certain ? unprotected() : memory();
      break;
    case Kind::Unrestored:
      unrestored();
      break;
    case Kind::ChangesView:
      warn(Warning::Unprotected, subject() + " changes atomic variable " + variable() +
                                     " through a reference that was taken only to read it, so "
                                     "other threads can see the write early");
      explain("the write is here");
      note(front(), "take it by a reference that is not const, or make that part 'atomic'");
      break;
    case Kind::StaleView:
      warn(Warning::Unproven,
           callee() + " may change " + variable() +
               " while a reference into it is in use, which would not show that");
      note(Found.Begin, "it is taken here; keep an index or a key instead");
      break;
    case Kind::DanglingView:
      warn(Warning::Unproven,
           "a block in " + callee() + " may change " + variable() +
               " and then be discarded, which can leave references to its elements dangling");
      note(Found.Begin, "one is taken here; keep an index or a key instead");
      break;
    case Kind::WritesInReadOnly:
      warn(Warning::Unproven, subject() + " writes to an atomic variable in a readonly block, "
                                          "which throws 'stm::usage_error'");
      explain("the write is here");
      break;
    case Kind::Noexcept:
      unwinding();
      break;
    case Kind::Escape:
      escape();
      break;
    case Kind::StoredLambda:
      warn(Warning::Unproven,
           "this writes to " + variable() +
               ", which is not atomic, in a lambda that is kept where several threads may run it");
      suggestAtomic();
      break;
    case Kind::Returns:
      warn(Warning::Escape,
           callee() + " returns a reference or pointer into an atomic variable, which this call "
                      "cannot hold, because its file cannot see what it reaches");
      note(Program.Functions[Path.front().Callee].At,
           "define it in the header and call it by name, or let it return a copy");
      break;
    case Kind::Rival:
      rival();
      break;
    case Kind::Copy:
      warn(Warning::Unproven, "each attempt to change " + variable() +
                                  " makes and destroys a copy, and " + callee() + " " +
                                  Found.Happens.What);
      note(Path[Path.size() > 1].At,
           "it happens here; if that does no harm, mark the function '[[stm::safe]]'");
      break;
    }
    return std::move(Result);
  }

private:
  Location front() const { return Path.front().At; }

  std::string describe(FunctionId Id) const {
    if (!Id)
      return "a function pointer";
    const Function &Named = Program.Functions[Id];
    return Named.has(Function::IsLambda) ? "the lambda"
                                         : ("'" + Named.Name.substr(Named.Qualifier) + "'").str();
  }

  bool hasPlainName(FunctionId Id) const {
    return Id && Program.Functions[Id].has(Function::HasPlainName);
  }

  std::string callee() const { return describe(Path.front().Callee); }
  std::string subject() const {
    return Path.front().Callee && (Path.size() > 1 || hasPlainName(Path.front().Callee)) ? callee()
                                                                                         : "this";
  }
  std::string variable() const {
    return Found.Subject ? ("'" + Program.Variables[Found.Subject].Name + "'").str() : "plain data";
  }

  Message message(Location At, const Twine &Text, std::vector<Fix> Fixes = {}) const {
    const File &In = Program.Files[At.In];
    return {Program.unitOf(At.In), In.Path.str(), In.Hash,
            positionOf(At),        Text.str(),    std::move(Fixes)};
  }

  void warn(Warning Kind, const Twine &Text) { warn(Kind, front(), Text); }
  void warn(Warning Kind, Location At, const Twine &Text) {
    Result.At = At.In ? At : front();
    Result.Said.Kind = Kind;
    Result.Said.Main = message(Result.At, Text);
  }

  void note(Location At, const Twine &Text, std::vector<Fix> Fixes = {}) {
    if (At.In)
      Result.Said.Notes.push_back(message(At, Text, std::move(Fixes)));
  }

  void explain(const Twine &Finally) {
    // Nobody reads the middle of a very long chain.
    constexpr size_t Shown = 12;
    for (size_t I = 1; I < Path.size(); ++I)
      if (I + 1 == Path.size())
        note(Path[I].At, Finally);
      else if (I <= Shown || I + Shown >= Path.size())
        note(Path[I].At, describe(Path[I - 1].Callee) + " calls " + describe(Path[I].Callee));
  }

  /// True if the fault has that cure.
  bool suggestTranslation() {
    if (Found.Happens.Untranslated)
      suggestTranslating(Found.Happens.Untranslated);
    return static_cast<bool>(Found.Happens.Untranslated);
  }

  void suggestTranslating(FileId Source) {
    Location Top{Source, 1, 1};
    note(Top, "this file has no keyword, so it is not translated; add '#include <stm/translate.h>'",
         {insertion(Top, "#include <stm/translate.h>\n")});
    Result.Cure = Result.Said.Notes.back();
  }

  void suggestVouching() {
    const Function &Unseen = Program.Functions[Found.Happens.Unseen];
    std::string Input = Link.unseenDefiner(Unseen.Symbol);
    if (Input.empty() && !Unseen.TypeInfo.empty())
      Input = Link.unseenUser(Unseen.TypeInfo);
    std::string Advice =
        ("if it may run again, vouch for it with '-Wstm-safe=" + Unseen.Name + "'").str();
    if (!Input.empty())
      Advice = "'" + Input + "' was not built by stmcc; " + Advice +
               ", or for all of that with '-Wstm-safe-library=" + libraryName(Input).str() + "'";
    note(front(), Advice);
  }

  void sideEffect() {
    const Event &Effect = Found.Happens;
    // Such a function refuses to run, so the program may be relying on that.
    warn(Effect.What.contains("stm::io") ? Warning::Unproven : Warning::SideEffect,
         subject() + " " + Effect.What + ", and this block may run more than once");
    FunctionId Last = Path.back().Callee;
    explain((hasPlainName(Last) ? describe(Last) : "it") + " " + Effect.What + " here");
    if (suggestTranslation())
      return;
    std::vector<Fix> Fixes;
    if (Found.Begin.In)
      Fixes = {insertion(Found.Begin, "stm::after_commit([=] { "), insertion(Found.End, " });")};
    note(front(), "defer it with 'stm::after_commit', or make the block 'atomic<irrevocable>'",
         std::move(Fixes));
    if (Effect.Unseen)
      suggestVouching();
  }

  void unproven() {
    const Event &Doubt = Found.Happens;
    std::string What = Doubt.What.str();
    if (Doubt.Unseen) {
      const Function &Unseen = Program.Functions[Doubt.Unseen];
      What = ("calls '" + Unseen.Name +
              (Unseen.has(Function::IsVirtual) ? "', whose overriders cannot all be seen"
                                               : "', whose code cannot be seen"))
                 .str();
    }
    bool IsDirect = Path.size() == 1;
    if (Doubt.Untranslated)
      warn(Doubt.What == UnwatchedToken ? Warning::Unwakeable : Warning::Unproven,
           subject() + " " + What);
    else
      warn(Warning::Unproven, (IsDirect && Doubt.Unseen ? "this" : subject()) + " " + What +
                                  ", so it may not be safe to run this block more than once");
    explain("it happens here");
    if (Doubt.Unseen)
      suggestVouching();
    else if (!suggestTranslation())
      note(front(), "move it out of the block, or vouch for it by putting it in a function that is "
                    "marked '[[stm::safe]]'");
  }

  std::string writer() const { return Path.size() > 1 ? callee() : "this"; }

  void suggestAtomic() {
    if (!Found.Subject)
      return Found.Is == Fault::Kind::Unrestored ? void()
                                                 : note(Path.back().At, NoDeclarationAdvice);
    const Variable &Changed = Program.Variables[Found.Subject];
    std::vector<Fix> Fixes;
    if (Changed.Specifier.In && Changed.Specifier.In == Changed.At.In)
      Fixes.push_back(insertion(Changed.Specifier, "atomic "));
    note(Changed.At, "declare it 'atomic', or change it in 'stm::after_commit'", Fixes);
    if (Changed.At.In)
      Result.Cure = message(
          Changed.At, "it also writes to " + variable() + "; declare that 'atomic' too", Fixes);
  }

  void unprotected() {
    warn(Found.IsPresumed ? Warning::Unproven : Warning::Unprotected,
         writer() + " writes to " + variable() + ", which " +
             (Found.IsPresumed ? "comes from code that cannot be seen" : "outlives the block") +
             " and is not atomic, so the write " + (Found.IsPresumed ? "may be" : "is") +
             " neither isolated nor sure to happen once");
    explain("the write is here");
    suggestAtomic();
  }

  void unrestored() {
    warn(Found.Happens.Untranslated ? Warning::Unproven : Warning::Unprotected,
         writer() + " writes to " + variable() +
             ", which is not put back if an attempt of the block is discarded");
    explain("the write is here");
    if (suggestTranslation())
      return;
    note(front(), "let it change a local of the block, and hand that over afterwards");
    suggestAtomic();
  }

  void memory() {
    if (Found.How == WriteKind::Allocation) {
      warn(Warning::Unproven,
           writer() + " uses a memory resource that was there before the block, and that may be "
                      "neither safe to share nor able to take its memory back");
      explain("it is used here");
      return note(front(), "if it is, vouch for it by putting this in a function that is marked "
                           "'[[stm::safe]]'");
    }
    warn(Warning::Unproven,
         writer() + " may destroy or free an object that was there before the block, which a "
                    "discarded attempt would not get back");
    explain("it is given up here");
    note(front(), "use 'delete' in the block, or free it in 'stm::after_commit'");
  }

  void unwinding() {
    const Function &Passed = Program.Functions[Path.front().Callee];
    FunctionId Defined = Program.definitionOf(Path.front().Callee);
    FileId Source = Program.sourceOf(Defined ? Defined : Path.front().Callee);
    std::string Name = callee();
    Path = Path.drop_front();
    bool IsRetry = Found.Happens.Is == EventKind::Retry;
    std::string What = IsRetry                       ? "'retry'"
                       : Path.back().Callee          ? describe(Path.back().Callee)
                       : !Found.Happens.What.empty() ? std::string(Found.Happens.What)
                                                     : "restart for an irrevocable block";
    bool IsNoexcept = Passed.has(Function::IsNoexcept);
    warn(Warning::Noexcept,
         (Path.size() > 1 ? "a " + What + " in " + callee() : "this " + What) +
             " would have to leave " + Name +
             (IsNoexcept ? ", which is noexcept, if that is called in an atomic block, and so "
                           "would end the program"
                         : ", which was compiled with '-fno-exceptions' and so cannot clean up"));
    explain("it starts here");
    note(Found.Begin, "it is called in a block from here");
    if (!IsNoexcept)
      return suggestTranslating(Source);
    std::vector<Fix> Fixes;
    if (Passed.NoexceptBegin.In && Passed.NoexceptEnd.In)
      Fixes.push_back({positionOf(Passed.NoexceptBegin), positionOf(Passed.NoexceptEnd), ""});
    note(Passed.At,
         IsRetry ? "let it throw, or answer the 'retry' with an 'orelse' inside it"
                 : "let it throw",
         std::move(Fixes));
  }

  void rival() {
    llvm::StringRef Source = Program.Files[Program.sourceOf(Path.front().Callee)].Path;
    warn(Warning::Unproven, "a block calls " + callee() +
                                ", but the linker may give it the copy from '" + Source +
                                "', where this does not follow the transaction");
    suggestTranslating(front().In);
  }

  void escape() {
    warn(Warning::Escape, Found.Begin,
         "this reference or pointer into atomic variable " + variable() +
             " would escape, and outlive the value that it refers to");
    note(
        Found.End.In ? Found.End : front(),
        (Found.End.In ? callee() + " hands it back, and it is kept here" : callee() + " keeps it") +
            "; keep a copy of the value, or refer to the variable with 'atomic T &'");
  }

  const Context &Link;
  const Whole &Program;
  const Fault &Found;
  llvm::ArrayRef<Step> Path;
  Verdict Result;
};

} // namespace

Verdict verdictOn(const Context &Link, const Fault &Found) { return Speaker(Link, Found).run(); }

} // namespace stmcc::program
