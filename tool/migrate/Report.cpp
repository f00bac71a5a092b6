#include "migrate/Report.h"

#include "llvm/Support/FileSystem.h"
#include "llvm/Support/Format.h"
#include "llvm/Support/Path.h"

using namespace llvm;

namespace stmcc::migrate {
namespace {

std::string positionOf(const Place &Where, const Texts &Files) {
  auto Text = Files.find(Where.File);
  size_t Line =
      Text == Files.end() ? 0 : StringRef(Text->second).take_front(Where.Offset).count('\n');
  return (displayed(Where.File) + ":" + Twine(Line + 1)).str();
}

std::string explanationOf(const Verdict &Each) {
  if (!Each.Expected)
    return Each.WhyKept;
  StringRef Word = Each.Expected->Is == Forecast::Kind::Gain  ? "gain"
                   : Each.Expected->Is == Forecast::Kind::Tie ? "tie"
                                                              : "loss";
  return ("expect a " + Word + ": " + Each.Expected->Why.Text).str();
}

} // namespace

std::string realPath(const Twine &Path) {
  SmallString<256> Real;
  return sys::fs::real_path(Path, Real) ? Path.str() : Real.str().str();
}

StringRef displayed(StringRef Path) {
  static const std::string Here = realPath(".") + "/";
  Path.consume_front(Here);
  return Path;
}

void print(const Reason &Why, SourceMgr::DiagKind Kind, const Texts &Files) {
  if (auto Text = Files.find(Why.Where.File); Text != Files.end()) {
    SourceMgr Printer;
    Printer.AddNewSourceBuffer(MemoryBuffer::getMemBuffer(Text->second, displayed(Text->first)),
                               {});
    Printer.PrintMessage(errs(), SMLoc::getFromPointer(Text->second.data() + Why.Where.Offset),
                         Kind, Why.Text);
  } else {
    SMDiagnostic(Why.Where.File.empty() ? ProgramName : Why.Where.File, Kind, Why.Text)
        .print(nullptr, errs());
  }
  for (const Reason &Note : Why.Notes)
    print(Note, SourceMgr::DK_Note, Files);
}

void printProgress(const Progress &Now) {
  constexpr StringRef ClearLine = "\r\x1b[K";
  bool IsTerminal = errs().is_displayed();
  if (IsTerminal)
    errs() << ClearLine;
  if (!IsTerminal || Now.Done < Now.Total)
    errs() << '[' << Now.Done << '/' << Now.Total << "] " << Now.Doing << ' '
           << sys::path::filename(Now.File) << (IsTerminal ? "" : "\n");
}

void printSummary(const Outcome &Result, bool IsApplied) {
  if (Result.Verdicts.empty())
    return;
  size_t Converted = 0, Width = 0;
  std::vector<std::string> Labels;
  for (const Verdict &Each : Result.Verdicts) {
    Converted += Each.WhyKept.empty();
    Labels.push_back(Each.Name + " (" + positionOf(Each.Where, Result.Before) + ")");
    Width = std::max(Width, Labels.back().size());
  }
  errs() << ProgramName << ": " << Converted << " of " << Result.Verdicts.size()
         << (Result.Verdicts.size() == 1 ? " mutex" : " mutexes") << " converted"
         << (IsApplied || Converted == 0 ? "" : " in the diff; --fix changes the files") << '\n';
  for (auto [Each, Label] : zip(Result.Verdicts, Labels))
    errs() << (Each.WhyKept.empty() ? "  converted  " : "  kept       ")
           << left_justify(Label, Width) << "  " << explanationOf(Each) << '\n';
}

} // namespace stmcc::migrate
