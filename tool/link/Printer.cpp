#include "link/Printer.h"

#include "clang/Frontend/CompilerInstance.h"
#include "clang/Frontend/TextDiagnostic.h"
#include "llvm/Support/FileSystem.h"
#include "llvm/Support/FormatVariadic.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/xxhash.h"

using namespace clang;

namespace stmcc::link {
namespace {

namespace fs = llvm::sys::fs;
namespace path = llvm::sys::path;

StringRef directoryOf(const Module &Input) {
  if (Input.Contents.empty())
    return Input.Path;
  return path::has_parent_path(Input.Path) ? path::parent_path(Input.Path) : ".";
}

/// What the compiler may have meant by \p File when it wrote to \p Output, the likeliest first.
std::vector<std::string> placesOf(StringRef File, StringRef Output) {
  std::vector<std::string> Places = {File.str()};
  SmallString<128> Absolute, Here;
  if (path::is_absolute(File) || fs::real_path(Output, Absolute) || fs::current_path(Here))
    return Places;
  Here += '/';
  for (StringRef Directory = Absolute; !Directory.empty();
       Directory = path::parent_path(Directory)) {
    SmallString<128> Place(Directory);
    path::append(Place, File);
    path::remove_dots(Place, /*remove_dot_dot=*/true);
    Places.push_back(Place.substr(Place.starts_with(Here) ? Here.size() : 0).str());
  }
  return Places;
}

std::string counted(unsigned Count, StringRef Noun) {
  return llvm::formatv("{0} {1}{2}", Count, Noun, Count == 1 ? "" : "s");
}

} // namespace

struct Printer::Source {
  /// Invalid if the text that was compiled is not to be found.
  FileID Text;
  bool HasChanged = false;
};

/// Clang's renderer, with the preprocessor that it needs to colour keywords.
class Printer::Snippets {
public:
  explicit Snippets(DiagnosticOptions &Options) {
    Compiler.createDiagnostics(new IgnoringDiagConsumer);
    CompilerInvocation::CreateFromArgs(Compiler.getInvocation(), {"-x", "c++", "-std=gnu++20"},
                                       Compiler.getDiagnostics());
    Compiler.createTarget();
    Compiler.createSourceManager(*Compiler.createFileManager());
    Compiler.createPreprocessor(TU_Complete);
    Text.emplace(llvm::errs(), Compiler.getLangOpts(), &Options, &Compiler.getPreprocessor());
  }

  FileID add(std::unique_ptr<llvm::MemoryBuffer> Buffer) {
    return Compiler.getSourceManager().createFileID(std::move(Buffer));
  }

  void print(Level Severity, const program::Message &Said, FileID File) {
    const SourceManager &Files = Compiler.getSourceManager();
    const auto Locate = [&](program::Position At) {
      return Files.translateLineCol(File, std::max(At.Line, 1U), std::max(At.Column, 1U));
    };
    SmallVector<FixItHint> Fixes;
    for (const program::Fix &Fix : Said.Fixes)
      Fixes.push_back(FixItHint::CreateReplacement(
          CharSourceRange::getCharRange(Locate(Fix.Begin), Locate(Fix.End)), Fix.Text));
    Text->emitDiagnostic(FullSourceLoc(Locate(Said.At), Files), Severity, Said.Text, {}, Fixes);
  }

private:
  CompilerInstance Compiler;
  std::optional<TextDiagnostic> Text;
};

Printer::Printer(StringRef Program, ArrayRef<const char *> Arguments) : Program(Program) {
  SmallVector<const char *> Line = {this->Program.c_str()};
  llvm::append_range(Line, Arguments);
  Options = CreateAndPopulateDiagOpts(Line).release();
}

Printer::~Printer() = default;

const Printer::Source &Printer::sourceOf(const program::Message &Said, const Module &Owner) {
  std::unique_ptr<Source> &Known =
      Sources[llvm::formatv("{0} {1} {2}", Said.FileHash, Said.File, directoryOf(Owner)).str()];
  if (Known)
    return *Known;
  Known = std::make_unique<Source>();
  for (const std::string &Place : placesOf(Said.File, directoryOf(Owner))) {
    if (!fs::is_regular_file(Place))
      continue;
    auto Buffer = llvm::MemoryBuffer::getFile(Place);
    if (!Buffer)
      continue;
    Known->HasChanged =
        Said.FileHash != 0 && llvm::xxh3_64bits((*Buffer)->getBuffer()) != Said.FileHash;
    if (Known->HasChanged)
      continue;
    if (!Renderer)
      Renderer = std::make_unique<Snippets>(*Options);
    Known->Text = Renderer->add(std::move(*Buffer));
    break;
  }
  return *Known;
}

void Printer::print(const program::Finding &Found, ArrayRef<const Module *> Owners) {
  const program::Message &Main = Found.Main;
  std::string Key;
  for (const program::Message &Said :
       llvm::concat<const program::Message>(ArrayRef(Main), ArrayRef(Found.Notes)))
    Key += llvm::formatv("{0}:{1}:{2}:{3}:{4}\n", Said.FileHash, Said.File, Said.At.Line,
                         Said.At.Column, Said.Text);
  if (!Printed.insert(Key).second)
    return;
  ++(Found.IsError ? Errors : Warnings);

  std::vector<std::string> Changes;
  const auto Print = [&](Level Severity, const program::Message &Said) {
    if (Said.File.empty())
      return printLine(Program, Severity, Said.Text);
    const Module &Owner = *Owners[Said.Part];
    const Source &Text = sourceOf(Said, Owner);
    print(Severity, Said, Text);
    if (Text.HasChanged && ReportedChanges.insert(Said.File).second)
      Changes.push_back("'" + Said.File + "' has changed since '" + Owner.Name + "' was compiled");
  };
  Print(Found.IsError ? Level::Error : Level::Warning, Main);
  for (const program::Message &Note : Found.Notes)
    Print(Level::Note, Note);
  for (const std::string &Change : Changes)
    printLine(Program, Level::Note, Change);
}

void Printer::print(Level Severity, const program::Message &Said, const Source &Text) {
  if (Text.Text.isValid())
    return Renderer->print(Severity, Said, Text.Text);
  std::string Place = Said.File + ":" + std::to_string(Said.At.Line);
  if (Options->ShowColumn)
    Place += ":" + std::to_string(Said.At.Column);
  printLine(Place, Severity, Said.Text);
}

void Printer::printLine(const Twine &Start, Level Severity, StringRef Text) const {
  llvm::raw_ostream &Stream = llvm::errs();
  if (Options->ShowColors)
    Stream.changeColor(llvm::raw_ostream::SAVEDCOLOR, /*Bold=*/true);
  Stream << Start << ": ";
  if (Options->ShowColors)
    Stream.resetColor();
  TextDiagnostic::printDiagnosticLevel(Stream, Severity, Options->ShowColors);
  TextDiagnostic::printDiagnosticMessage(Stream, Severity == Level::Note, Text, /*CurrentColumn=*/0,
                                         /*Columns=*/0, Options->ShowColors);
}

void Printer::warn(const Twine &Text) {
  if (!Options->IgnoreWarnings && Printed.insert(Text.str()).second)
    printLine(Program, Level::Warning, Text.str());
}

bool Printer::finish() {
  if (Options->ShowCarets && Warnings + Errors > 0)
    llvm::errs() << (Warnings ? counted(Warnings, "warning") : "")
                 << (Warnings && Errors ? " and " : "") << (Errors ? counted(Errors, "error") : "")
                 << " generated.\n";
  return Errors == 0;
}

} // namespace stmcc::link
