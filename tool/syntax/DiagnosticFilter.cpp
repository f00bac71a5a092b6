#include "syntax/DiagnosticFilter.h"

#include "diagnostics/Warnings.h"
#include "syntax/Attributes.h"
#include "syntax/Markers.h"
#include "syntax/Masks.h"
#include "syntax/Unit.h"

#include "clang/Basic/DiagnosticLex.h"
#include "clang/Basic/DiagnosticParse.h"
#include "clang/Basic/DiagnosticSema.h"
#include "clang/Frontend/CompilerInstance.h"
#include "clang/Sema/Scope.h"
#include "clang/Sema/Sema.h"

using namespace clang;
using llvm::StringRef;

namespace stmcc {
namespace {

using Level = DiagnosticsEngine::Level;

const NamedDecl *declarationArgument(const Diagnostic &Info) {
  if (Info.getNumArgs() == 0 || Info.getArgKind(0) != DiagnosticsEngine::ak_nameddecl)
    return nullptr;
  return reinterpret_cast<const NamedDecl *>(Info.getRawArg(0));
}

const IdentifierInfo *nameArgument(const Diagnostic &Info, unsigned Index = 0) {
  if (Index >= Info.getNumArgs())
    return nullptr;
  if (Info.getArgKind(Index) == DiagnosticsEngine::ak_identifierinfo)
    return Info.getArgIdentifier(Index);
  if (Info.getArgKind(Index) == DiagnosticsEngine::ak_declarationname)
    return DeclarationName::getFromOpaqueInteger(Info.getRawArg(Index)).getAsIdentifierInfo();
  return nullptr;
}

bool isUndeclaredRetry(const Diagnostic &Info) {
  if (Info.getID() != diag::err_undeclared_var_use &&
      Info.getID() != diag::err_undeclared_var_use_suggest)
    return false;
  const IdentifierInfo *Name = nameArgument(Info);
  return Name && Name->isStr("retry");
}

bool isSyntaxError(unsigned ID) {
  return (ID >= diag::DIAG_START_PARSE && ID < diag::DIAG_START_AST) || ID == diag::err_expected ||
         ID == diag::err_expected_after;
}

bool isParsingBlock(CompilerInstance &Compiler) {
  const Scope *Inner = Compiler.hasSema() ? Compiler.getSema().getCurScope() : nullptr;
  for (; Inner && !Inner->isFunctionScope(); Inner = Inner->getParent())
    for (const Decl *Declared : Inner->decls())
      if (findAnnotation(*Declared, AlternativeAttribute))
        return true;
  return false;
}

StringRef misplaced(KeywordKind Kind) {
  switch (Kind) {
  case KeywordKind::Specifier:
  case KeywordKind::SpecifierOrBlock:
    return MisplacedSpecifier;
  case KeywordKind::Block:
  case KeywordKind::BlockWithOptions:
    return MisplacedBlock;
  case KeywordKind::OrElse:
    return MisplacedOrElse;
  case KeywordKind::Retry:
    return MisplacedRetry;
  }
  return {};
}

/// What to say in place of Clang's message; empty if that will do.
StringRef reworded(Level Severity, const Diagnostic &Info, Unit &Current) {
  std::optional<KeywordKind> Kind = keywordBehind(Info.getSourceManager(), Info.getLocation());
  switch (Info.getID()) {
  case diag::note_protected_by_cxx_catch:
    return Kind ? "the jump enters an atomic block, which must start at its beginning" : "";
  case diag::note_exits_cxx_catch:
    return Kind ? "the jump leaves an atomic block, which could then not commit" : "";
  case diag::err_coroutine_within_handler:
    return isParsingBlock(Current.compiler())
               ? "an atomic block cannot be suspended by 'co_await' or 'co_yield'; suspend "
                 "before or after it"
               : "";
  default:
    break;
  }
  if (isUndeclaredRetry(Info))
    return "use of undeclared identifier 'retry'; the keyword must be a statement of its own";
  if (!Kind || Severity < Level::Error)
    return {};
  // Sema's errors may point at a keyword just because a declaration or statement starts there.
  bool IsUntypedMember =
      Kind == KeywordKind::Retry && Info.getID() == diag::err_missing_type_specifier;
  return isSyntaxError(Info.getID()) || IsUntypedMember ? misplaced(*Kind) : "";
}

bool hasBareAtomicField(QualType Type) {
  const CXXRecordDecl *Record = Type->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
  if (!Record || !Record->hasDefinition() || Record->isInvalidDecl())
    return false;
  return llvm::any_of(Record->bases(),
                      [](const auto &Base) { return hasBareAtomicField(Base.getType()); }) ||
         llvm::any_of(Record->fields(), [](const FieldDecl *Field) {
           return !Field->hasInClassInitializer() &&
                  (isAtomic(Field) || hasBareAtomicField(Field->getType()));
         });
}

/// Whether the variable just declared at \p Loc holds an atomic field with no initialiser.
bool isObjectWithBareAtomicField(SourceLocation Loc, CompilerInstance &Compiler) {
  if (!Compiler.hasSema())
    return false;
  return llvm::any_of(Compiler.getSema().getCurLexicalContext()->noload_decls(),
                      [&](const Decl *Declared) {
                        const auto *Variable = dyn_cast<VarDecl>(Declared);
                        return Variable && Variable->getLocation() == Loc &&
                               hasBareAtomicField(Variable->getType());
                      });
}

/// Whether \p Info holds for the masked program but not for the user's.
bool isFalse(Level Severity, const Diagnostic &Info, Unit &Current) {
  switch (Info.getID()) {
  case diag::warn_uninit_var:
  case diag::warn_sometimes_uninit_var:
  case diag::warn_maybe_uninit_var:
  case diag::warn_uninit_const_reference:
    return Current.placement().isAtomicLocal(nameArgument(Info), Info.getLocation());
  case diag::warn_variables_not_in_loop_body:
    return Current.placement().isAtomicLocal(nameArgument(Info, 1), Info.getLocation());
  case diag::err_require_constant_init_failed:
    // The back end checks the translation, in which such fields are initialised.
    return isObjectWithBareAtomicField(Info.getLocation(), Current.compiler());
  case diag::warn_field_is_uninit:
    return isAtomic(declarationArgument(Info));
  case diag::warn_pragma_diagnostic_unknown_warning:
    return isStmWarningOption(StringRef(Info.getArgStdStr(0)).substr(2));
  case diag::ext_constexpr_body_invalid_stmt_cxx20:
  case diag::warn_cxx17_compat_constexpr_body_invalid_stmt:
    return keywordBehind(Info.getSourceManager(), Info.getLocation()).has_value();
  default:
    break;
  }
  // What clangd's clang-tidy checks say about an expansion. Our own messages have no format.
  return Severity == Level::Warning && Info.getID() >= diag::DIAG_UPPER_LIMIT &&
         Info.getDiags()->getDiagnosticIDs()->getDescription(Info.getID()) != "%0" &&
         keywordBehind(Info.getSourceManager(), Info.getLocation());
}

bool ignoresSpecifier(const Diagnostic &Info) {
  unsigned ID = Info.getID();
  std::optional<diag::Group> Group = DiagnosticIDs::getGroupForDiag(ID);
  bool IsAboutAttribute =
      (Group && Group == DiagnosticIDs::getGroupForWarningOption("ignored-attributes")) ||
      ID == diag::warn_unknown_attribute_ignored || ID == diag::err_decl_attribute_invalid_on_stmt;
  return IsAboutAttribute && isSpecifierToken(Info.getSourceManager(), Info.getLocation());
}

class Filter : public DiagnosticConsumer {
public:
  explicit Filter(DiagnosticsEngine &Engine)
      : Engine(Engine), Client(*Engine.getClient()), Owned(Engine.takeClient()),
        Relay(Engine.getDiagnosticIDs(), &Engine.getDiagnosticOptions(), &Client, false),
        SawError(Engine.hasErrorOccurred()) {
    Relay.setSourceManager(&Engine.getSourceManager());
    copyCounts();
  }

  void BeginSourceFile(const LangOptions &Options, const Preprocessor *PP) override {
    Client.BeginSourceFile(Options, PP);
  }

  void EndSourceFile() override {
    Client.EndSourceFile();
    copyCounts();
  }

  void finish() override {
    Client.finish();
    copyCounts();
  }

  void clear() override {
    Client.clear();
    copyCounts();
  }

  bool IncludeInDiagnosticCounts() const override { return Client.IncludeInDiagnosticCounts(); }

  void HandleDiagnostic(Level Severity, const Diagnostic &Info) override {
    bool HasPlace = Info.hasSourceManager() && Info.getLocation().isValid();
    Unit *Current = HasPlace ? Unit::find(Info.getSourceManager()) : nullptr;
    if (Severity != Level::Note)
      ParentDropped = Current && isUnwanted(Severity, Info, *Current);
    if (ParentDropped) {
      forget(Severity);
      return;
    }
    SawError |= Severity >= Level::Error;
    if (Current)
      forward(Severity, Info, *Current);
    else
      Client.HandleDiagnostic(Severity, Info);
    copyCounts();
  }

private:
  bool isUnwanted(Level Severity, const Diagnostic &Info, Unit &Current) {
    const SourceManager &Sources = Info.getSourceManager();
    SourceLocation Keyword = outsideMask(Sources, Info.getLocation());
    if (ignoresSpecifier(Info)) {
      Current.placement().dropSpecifier(Keyword);
      return true;
    }
    if (isFalse(Severity, Info, Current))
      return true;
    // A mask has many tokens, and the parser may stumble over each. An undeclared `retry` it
    // takes for a misspelt `try`, and stumbles over that.
    if (Severity < Level::Error || Info.getID() >= diag::DIAG_UPPER_LIMIT)
      return false;
    if (BlamedKeywords.contains(Keyword))
      return true;
    if (Keyword != Info.getLocation() || isUndeclaredRetry(Info))
      BlamedKeywords.insert(Keyword);
    return false;
  }

  /// The engine counts an error before its client sees it. A warning that -Werror promoted and
  /// that we drop must not fail the compilation.
  void forget(Level Severity) {
    if (Severity < Level::Error || SawError)
      return;
    unsigned Warnings = Engine.getNumWarnings();
    Engine.Reset(/*soft=*/true);
    Engine.setNumWarnings(Warnings);
  }

  void forward(Level Severity, const Diagnostic &Info, Unit &Current) {
    const SourceManager &Sources = Info.getSourceManager();
    bool Changed = false;
    auto Move = [&](SourceLocation Loc) {
      SourceLocation Outside = outsideMask(Sources, Loc);
      Changed |= Outside != Loc;
      return Outside;
    };
    auto MoveRange = [&](CharSourceRange Range) {
      return CharSourceRange({Move(Range.getBegin()), Move(Range.getEnd())}, Range.isTokenRange());
    };

    llvm::SmallString<128> Said;
    Info.FormatDiagnostic(Said);
    StringRef Reworded = reworded(Severity, Info, Current);
    std::string Message = Reworded.empty() ? unmask(Said) : Reworded.str();
    FullSourceLoc Loc(Move(Info.getLocation()), Sources);
    std::vector<CharSourceRange> Ranges;
    std::vector<FixItHint> Fixes;
    llvm::transform(Info.getRanges(), std::back_inserter(Ranges), MoveRange);
    if (Reworded.empty()) {
      for (FixItHint Fix : Info.getFixItHints()) {
        Fix.RemoveRange = MoveRange(Fix.RemoveRange);
        std::string Code = unmask(Fix.CodeToInsert);
        Changed |= std::exchange(Fix.CodeToInsert, Code) != Code;
        Fixes.push_back(std::move(Fix));
      }
    }

    Current.files().withOriginals([&] {
      if (!Changed && Message == Said) {
        Client.HandleDiagnostic(Severity, Info);
        return;
      }
      // A relayed diagnostic has no arguments, which a client that knows an error's ID may read.
      unsigned ID = Info.getID();
      if (Severity >= Level::Error && !DiagnosticIDs::isBuiltinWarningOrExtension(ID))
        ID = Engine.getCustomDiagID(Level::Error, "%0");
      Relay.Report(StoredDiagnostic(Severity, ID, Message, Loc, Ranges, Fixes));
    });
  }

  /// The compiler reads these from the engine's client, which is now this filter.
  void copyCounts() {
    NumErrors = Client.getNumErrors();
    NumWarnings = Client.getNumWarnings();
  }

  DiagnosticsEngine &Engine;
  DiagnosticConsumer &Client;
  std::unique_ptr<DiagnosticConsumer> Owned;
  /// A Diagnostic is a view of an engine's state, so a changed one needs an engine of its own.
  DiagnosticsEngine Relay;
  llvm::DenseSet<SourceLocation> BlamedKeywords;
  bool SawError;
  bool ParentDropped = false;
};

} // namespace

void installDiagnosticFilter(DiagnosticsEngine &Engine) { Engine.setClient(new Filter(Engine)); }

} // namespace stmcc
