#include "stmcc/Resume.h"

#include "syntax/Unit.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/FrontendAction.h"
#include "clang/FrontendTool/Utils.h"
#include "clang/Lex/PreprocessorOptions.h"
#include "clang/Parse/Parser.h"
#include "llvm/Support/BuryPointer.h"

namespace stmcc {
namespace {

using namespace clang;

bool isSameLanguage(const LangOptions &One, const LangOptions &Other) {
  bool Same = true;
#define LANGOPT(Name, Bits, Default, Description) Same &= One.Name == Other.Name;
#define ENUM_LANGOPT(Name, Type, Bits, Default, Description)                                       \
  Same &= One.get##Name() == Other.get##Name();
#include "clang/Basic/LangOptions.def"
  return Same;
}

/// Whether \p Job only generates code, from nothing but the AST of one remapped file.
bool needsOnlyTheAst(const CompilerInstance &Job) {
  const FrontendOptions &Frontend = Job.getFrontendOpts();
  const CodeGenOptions &CodeGen = Job.getCodeGenOpts();
  return llvm::is_contained(
             {frontend::EmitObj, frontend::EmitAssembly, frontend::EmitBC, frontend::EmitLLVM},
             Frontend.ProgramAction) &&
         Frontend.Plugins.empty() && Frontend.AddPluginActions.empty() &&
         Frontend.LLVMArgs.empty() && !Frontend.ShowHelp && !Frontend.ShowVersion &&
         !Frontend.ShowStats && Frontend.StatsFile.empty() && !CodeGen.MacroDebugInfo &&
         !CodeGen.CoverageMapping && !Job.getHeaderSearchOpts().Verbose &&
         Job.getPreprocessorOpts().RemappedFiles.size() == 1;
}

bool suits(CompilerInstance &Front, CompilerInstance &Job) {
  // Making the target completes the language options.
  return needsOnlyTheAst(Job) && Job.createTarget() &&
         isSameLanguage(Front.getLangOpts(), Job.getLangOpts()) &&
         Front.getInvocation().getModuleHash() == Job.getInvocation().getModuleHash();
}

/// Drops the rest of the front end's input, and makes \p Text the main file under the name \p File.
void replaceInput(Preprocessor &PP, FileEntryRef File, std::unique_ptr<llvm::MemoryBuffer> Text) {
  SourceManager &Sources = PP.getSourceManager();
  Unit::find(Sources)->files().stopMasking();
  PP.setTokenWatcher(nullptr);

  // Under the predefines lies the user's file. It cannot be removed, so it is left at its end.
  PP.RemoveTopOfLexerStack();
  auto &Original = static_cast<Lexer &>(*PP.getCurrentLexer());
  Original.seek(Original.getBuffer().size(), /*IsAtStartOfLine=*/true);

  Sources.overrideFileContents(File, std::move(Text));
  Sources.setMainFileID(Sources.createFileID(File, SourceLocation(), SrcMgr::C_User));
  // The search for a quoted header expects a record of the file that includes it.
  PP.markIncluded(File);
  PP.EnterSourceFile(Sources.getMainFileID(), nullptr, SourceLocation());
}

/// Gives \p Job what a code generator takes from its compiler. Diagnostics go to the job's printer.
void lendState(CompilerInstance &Front, CompilerInstance &Job) {
  DiagnosticsEngine &Engine = Front.getDiagnostics();
  llvm::BuryPointer(Engine.takeClient());
  Engine.setClient(&Job.getDiagnosticClient(), /*ShouldOwnClient=*/false);
  Engine.setIgnoreAllWarnings(Job.getDiagnosticOpts().IgnoreWarnings);
  // The job's own engine owns that printer.
  Job.getDiagnostics().Retain();
  Job.setDiagnostics(&Engine);
  Job.setFileManager(&Front.getFileManager());
  Job.setSourceManager(&Front.getSourceManager());
  Job.setPreprocessor(Front.getPreprocessorPtr());
  Job.setASTContext(&Front.getASTContext());
}

/// Opens up a protected member.
class GeneratorAction : public WrapperFrontendAction {
public:
  using WrapperFrontendAction::CreateASTConsumer;
  using WrapperFrontendAction::WrapperFrontendAction;
};

/// The rest of clang::ParseAST.
void parseToEnd(CompilerInstance &Front, ASTConsumer &Generator) {
  // The parser is a local of ParseAST, and registers itself nowhere else.
  auto &Active = static_cast<Parser &>(*Front.getPreprocessor().getCodeCompletionHandler());
  Sema::ModuleImportState Imports = Sema::ModuleImportState::NotACXX20Module;
  for (Parser::DeclGroupPtrTy Group; !Active.ParseTopLevelDecl(Group, Imports);)
    if (Group)
      Generator.HandleTopLevelDecl(Group.get());
  for (Decl *Weak : Front.getSema().WeakTopLevelDecls())
    Generator.HandleTopLevelDecl(DeclGroupRef(Weak));
  Generator.HandleTranslationUnit(Front.getASTContext());
}

} // namespace

template <typename Method, typename Argument>
void GeneratorRelay::pass(Method Handler, Argument Subject) {
  if (Generator)
    (Generator->*Handler)(Subject);
  else if (!IsDiscarding)
    Kept.emplace_back([this, Handler, Subject] { (Generator->*Handler)(Subject); });
}

void GeneratorRelay::connect(ASTConsumer &Target) {
  Generator = &Target;
  for (const std::function<void()> &Event : std::exchange(Kept, {}))
    Event();
}

void GeneratorRelay::discard() { IsDiscarding = true; }

bool GeneratorRelay::HandleTopLevelDecl(DeclGroupRef Group) {
  pass(&ASTConsumer::HandleTopLevelDecl, Group);
  return true;
}

void GeneratorRelay::HandleInlineFunctionDefinition(FunctionDecl *Function) {
  pass(&ASTConsumer::HandleInlineFunctionDefinition, Function);
}

void GeneratorRelay::HandleInterestingDecl(DeclGroupRef Group) {
  pass(&ASTConsumer::HandleInterestingDecl, Group);
}

void GeneratorRelay::HandleTagDeclDefinition(TagDecl *Tag) {
  pass(&ASTConsumer::HandleTagDeclDefinition, Tag);
}

void GeneratorRelay::HandleTagDeclRequiredDefinition(const TagDecl *Tag) {
  pass(&ASTConsumer::HandleTagDeclRequiredDefinition, Tag);
}

void GeneratorRelay::HandleCXXImplicitFunctionInstantiation(FunctionDecl *Function) {
  pass(&ASTConsumer::HandleCXXImplicitFunctionInstantiation, Function);
}

void GeneratorRelay::HandleCXXStaticMemberVarInstantiation(VarDecl *Variable) {
  pass(&ASTConsumer::HandleCXXStaticMemberVarInstantiation, Variable);
}

void GeneratorRelay::CompleteTentativeDefinition(VarDecl *Variable) {
  pass(&ASTConsumer::CompleteTentativeDefinition, Variable);
}

void GeneratorRelay::CompleteExternalDeclaration(DeclaratorDecl *Declared) {
  pass(&ASTConsumer::CompleteExternalDeclaration, Declared);
}

void GeneratorRelay::AssignInheritanceModel(CXXRecordDecl *Class) {
  pass(&ASTConsumer::AssignInheritanceModel, Class);
}

void GeneratorRelay::HandleVTable(CXXRecordDecl *Class) { pass(&ASTConsumer::HandleVTable, Class); }

std::optional<bool> resumeAsBackEnd(CompilerInstance &Front, GeneratorRelay &Relay,
                                    CompilerInstance &Job) {
  if (!suits(Front, Job))
    return std::nullopt;
  const SourceManager &Sources = Front.getSourceManager();
  const auto &[Path, Translation] = Job.getPreprocessorOpts().RemappedFiles.front();
  auto Text = llvm::MemoryBuffer::getFile(Translation);
  // A second entry for the file, since the first has the user's text.
  const OptionalFileEntryRef File =
      Front.getFileManager().getBypassFile(*Sources.getFileEntryRefForID(Sources.getMainFileID()));
  if (!Text || !File)
    return std::nullopt;

  lendState(Front, Job);
  replaceInput(Front.getPreprocessor(), *File, std::move(*Text));
  DiagnosticConsumer &Printer = Job.getDiagnosticClient();
  Printer.BeginSourceFile(Front.getLangOpts(), &Front.getPreprocessor());
  // Neither is destroyed, as the process is about to end.
  auto *Action = new GeneratorAction(CreateFrontendAction(Job));
  llvm::BuryPointer(Action);
  if (ASTConsumer *Generator = Action->CreateASTConsumer(Job, Path).release()) {
    Generator->Initialize(Front.getASTContext());
    Relay.connect(*Generator);
    parseToEnd(Front, *Generator);
  }
  Printer.EndSourceFile();
  Job.clearOutputFiles(/*EraseFiles=*/Printer.getNumErrors() != 0);
  Job.printDiagnosticStats();
  return Printer.getNumErrors() == 0;
}

} // namespace stmcc
