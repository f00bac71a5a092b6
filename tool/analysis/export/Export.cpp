// Chooses what goes into the summary of a unit.

#include "analysis/export/Export.h"

#include "analysis/export/Bodies.h"
#include "analysis/export/Untranslated.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "program/Format.h"
#include "syntax/Unit.h"

#include "clang/AST/ASTConsumer.h"
#include "clang/AST/CXXInheritance.h"
#include "clang/Frontend/CompilerInstance.h"

using namespace clang;

namespace stmcc {
namespace {

using Traits = program::Function;

constexpr size_t MaxDefines = 4;

/// Whether the unit's object may have code for \p In.
bool mayBeEmitted(const Code &In) {
  if (In.enclosing())
    return In.runs() && mayBeEmitted(*In.enclosing());
  return In.runs() &&
         (!In.function() || In.function()->isUsed() || isDefinedForOthers(In.function()));
}

/// Whether \p In is an inline function, of which the linker keeps one unit's copy.
bool mayHaveCopies(const Code &In) {
  return In.function() && !In.lambda() && In.function()->isExternallyVisible() &&
         !isDefinedForOthers(In.function());
}

class Exporter {
public:
  enum class File : std::uint8_t { Translated, Plain };

  Exporter(Analyser &A, File Is)
      : A(A), ForLink(A.Origin, Is == File::Plain ? untranslatedFinder() : nullptr),
        Out(A, ForLink.Layout, Is == File::Translated), Stored(Out) {}

  void run() {
    for (const Code &In : A.Index.Codes)
      if (mayBeEmitted(In))
        addCode(In);
    for (const Decl *D : A.Index.Declarations) {
      if (const auto *Function = dyn_cast<FunctionDecl>(D);
          Function && Function->isThisDeclarationADefinition() && isDefinedForOthers(Function))
        Out.callee(Function);
      if (const auto *Record = dyn_cast<CXXRecordDecl>(D);
          Record && Record->isThisDeclarationADefinition() && !Record->isDependentContext() &&
          !Record->isInvalidDecl())
        addClass(Record);
    }
    for (const auto &[Copied, Loc, Method] : A.Relies.Copies)
      Out.Result.Copies.push_back({Out.variable(Copied), Out.location(Loc), Out.callee(Method)});
    if (!Out.Result.IsTranslated && !A.Context.getLangOpts().Exceptions)
      addRivalsThatSkipCleanup();
    // A body may name more functions.
    for (size_t I = 0; I < Out.Callees.size(); ++I)
      addBody(Out.Callees[I]);
    for (const auto &[Changed, Path] : A.Relies.LoneWrites)
      Out.Result.LoneWrites.push_back({Out.variable(Changed), Out.chain(Path)});
    for (auto [Function, Loc] : Rivals)
      Out.Result.Rivals.push_back({Out.function(Function), Out.location(Loc)});
    Out.Result.NamesInBlocks = Out.keysOf(A.SharedWithRevocable);
    for (const std::string &Option : ownWarningOptions(A.Context.getDiagnostics()))
      Out.Result.Warnings.push_back(Out.save(Option));
    Made.HasBlocks = HasRoots || !A.Result.Blocks.empty() || !Out.Result.Copies.empty();
  }

  /// Finds what needs no other file, such as the side effect of a callback that is stored here.
  void checkAlone() {
    if (!HasRoots)
      return;
    program::Link Alone;
    Alone.Parts.push_back({encode().Bytes, "", 0});
    Alone.IsOnePart = true;
    for (const program::Finding &Each : program::check(Alone)) {
      A.Report.warn(Each.Kind, locate(Each.Main), StringRef(Each.Main.Text).rsplit(" [").first,
                    fixesOf(Each.Main));
      for (const program::Message &Note : Each.Notes)
        A.Report.note(locate(Note), Note.Text, fixesOf(Note));
    }
  }

  const program::Encoded &encode() {
    Out.Result.Said.clear();
    for (const auto &[Loc, Text] : A.Report.reported())
      Out.Result.Said.push_back({Out.location(Loc), Text});
    Made.Bytes = program::encode(Out.Result);
    return Made;
  }

private:
  Origins::UntranslatedFinder untranslatedFinder() {
    return [this](const Code &In, const Frame &Facts) {
      std::vector<Event> Found = findUntranslated(A, In, Facts);
      if (!Found.empty() && mayHaveCopies(In))
        Rivals.insert({In.function(), Found.front().Site->getBeginLoc()});
      return Found;
    };
  }

  /// The file has no keyword, so only a call that leaves it can unwind.
  void addRivalsThatSkipCleanup() {
    for (const Code &In : A.Index.Codes)
      if (mayBeEmitted(In) && mayHaveCopies(In) && skipsCleanup(A, In) &&
          A.Origin.summaryOf(In.function()).Does.Unknown)
        Out.Result.Rivals.push_back({Out.callee(In.function()),
                                     Out.location(In.function()->getLocation()),
                                     /*OnlyIfUnwound=*/true});
  }

  void addCode(const Code &In) {
    Stored.addFlows(In);
    // Whoever calls it, its blocks and its uses of atomic variables must be checked.
    if (In.function() && llvm::any_of(In.nodes(), [&](const Stmt *Node) {
          if (Out.Result.IsTranslated && (asBlock(Node) || atomicNamedBy(Node)))
            return true;
          const auto *Called = dyn_cast<CallExpr>(Node);
          const FunctionDecl *Callee = Called ? Called->getDirectCallee() : nullptr;
          return Callee &&
                 isAmong(simpleName(Callee), "async async_atomically atomically update") &&
                 isRuntime(Callee);
        }))
      Out.callee(In.function());
    // So must what it passes to another file's blocks. An initialiser has no summary of its own.
    if (In.lambda() && !In.enclosing()->function())
      Out.callee(In.function());
  }

  void addClass(const CXXRecordDecl *Record) {
    bool IsConstructed = false, IsCopied = false;
    for (const CXXMethodDecl *Method : Record->methods()) {
      const auto *Constructor = dyn_cast<CXXConstructorDecl>(Method);
      IsConstructed |= Constructor && (Method->isUsed() || isDefinedForOthers(Method));
      IsCopied |= Method->isDefaulted() && (Method->isUsed() || isDefinedForOthers(Method)) &&
                  (Constructor ? Constructor->isCopyOrMoveConstructor()
                               : Method->getOverloadedOperator() == OO_Equal);
    }
    if (IsCopied && !Record->isLambda())
      Stored.addCopies(Record);
    // Templates and inherited constructors are not among the methods.
    IsConstructed |= llvm::any_of(Record->decls(), llvm::IsaPred<FunctionTemplateDecl, UsingDecl>);
    if (!IsConstructed || !Record->isPolymorphic() || Record->isAbstract())
      return;
    CXXFinalOverriderMap Finals;
    Record->getFinalOverriders(Finals);
    llvm::SmallSetVector<std::pair<const CXXMethodDecl *, const CXXMethodDecl *>, 8> Pairs;
    for (const auto &[Virtual, BySubobject] : Finals)
      for (const auto &Overriders : llvm::make_second_range(BySubobject))
        if (!Overriders.empty())
          Pairs.insert({Virtual, Overriders.front().Method});
    for (auto [Virtual, Final] : Pairs)
      if (!isa<CXXDestructorDecl>(Final) && !isLibrary(Final) && !Final->isDeleted() &&
          (Final->isDefined() || !Final->isTemplateInstantiation()))
        Out.Result.Overrides.push_back({Out.keyOf(Virtual), Out.keyOf(Record), Out.callee(Final)});
  }

  void addBody(const FunctionDecl *Function) {
    std::optional<ExportedBody> Body = exportBody(A, ForLink, Out, Stored, Function);
    if (!Body)
      return;
    program::Function &Entry = Out.Result.Functions[Out.function(Function)];
    Entry.Code = Out.save(program::encode(Body->Code));
    for (const program::Call &Each : Body->Code.Calls)
      if (Each.Callee && !llvm::is_contained(Entry.Callees, Each.Callee))
        Entry.Callees.push_back(Each.Callee);
    for (const program::Object &Each : Body->Code.Objects)
      if (Each.Function && Out.Result.Functions[Each.Function].has(Traits::IsLambda))
        Entry.Callees.push_back(Each.Function);
    for (const program::Call &Each : Body->Code.Calls)
      if (!Each.Callee &&
          llvm::any_of(llvm::drop_begin(Each.Given),
                       [](const program::Operand &Given) { return !Given.Value.empty(); }))
        Entry.Traits |= Traits::LendsIndirectly;
    if (llvm::any_of(Body->Code.Calls, [](const program::Call &Each) { return !Each.Callee; }))
      Entry.Traits |= Traits::CallsIndirectly;
    if (A.Getters.count(A.Index.codeOf(Function))) {
      Entry.Traits |= Traits::IsGetter;
      // Another file may call it without seeing the body, or a `std::function` may.
      Body->IsRoot |= isDefinedForOthers(Function) || Entry.has(Traits::IsVirtual) ||
                      Function->getOverloadedOperator() == OO_Call;
    }
    Entry.Traits |= Body->IsRoot ? Traits::IsRoot : 0U;
    HasRoots |= Body->IsRoot;
    // Compilers agree on the symbols of C functions and of most others, but not of all.
    if (Entry.has(Traits::IsExported) && Made.Defines.size() < MaxDefines &&
        !Entry.has(Traits::OwnsObject) && !Function->isTemplateInstantiation())
      Made.Defines.push_back(Entry.Symbol.str());
  }

  SourceLocation locate(const program::Message &Said) const { return Out.find(Said.File, Said.At); }

  SmallVector<FixItHint, 2> fixesOf(const program::Message &Said) const {
    SmallVector<FixItHint, 2> Hints;
    for (const program::Fix &Each : Said.Fixes)
      Hints.push_back(FixItHint::CreateReplacement(
          CharSourceRange::getCharRange(Out.find(Said.File, Each.Begin),
                                        Out.find(Said.File, Each.End)),
          Each.Text));
    return Hints;
  }

  Analyser &A;
  Origins ForLink;
  Tables Out;
  Callables Stored;
  llvm::MapVector<const FunctionDecl *, SourceLocation> Rivals;
  bool HasRoots = false;
  program::Encoded Made;
};

class Summariser : public ASTConsumer {
public:
  Summariser(CompilerInstance &Compiler, std::optional<program::Encoded> &Result)
      : Language(Compiler), Result(Result) {}

  void HandleTranslationUnit(ASTContext &Context) override {
    if (!Context.getDiagnostics().hasErrorOccurred())
      Result = exportUntranslated(Context);
  }

private:
  /// Tells the user's files from the system's.
  Unit Language;
  std::optional<program::Encoded> &Result;
};

} // namespace

program::Encoded exportTranslated(Analyser &A) {
  Exporter All(A, Exporter::File::Translated);
  All.run();
  All.checkAlone();
  return All.encode();
}

program::Encoded exportUntranslated(ASTContext &Context) {
  Reporter Silent(Context.getDiagnostics());
  Analyser A(Context, Silent);
  Exporter All(A, Exporter::File::Plain);
  All.run();
  return All.encode();
}

std::unique_ptr<ASTConsumer> newSummariser(CompilerInstance &Compiler,
                                           std::optional<program::Encoded> &Result) {
  return std::make_unique<Summariser>(Compiler, Result);
}

} // namespace stmcc
