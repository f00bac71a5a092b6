#include "diagnostics/Reporter.h"

using namespace clang;
using llvm::Twine;

namespace stmcc {

void Reporter::error(SourceLocation Loc, const Twine &Message, ArrayRef<FixItHint> Fixes) {
  report(Level::Error, Loc, Message.str(), Fixes);
}

void Reporter::warn(Warning Kind, SourceLocation Loc, const Twine &Message,
                    ArrayRef<FixItHint> Fixes) {
  Level Severity = warningLevel(Engine, Kind, Loc);
  report(Severity, Loc, Message.str() + optionSuffix(Kind, Severity), Fixes);
}

void Reporter::remarkOnCopy(SourceLocation Loc, const Twine &Message) {
  bool IsWanted = false;
  for (StringRef Option : Engine.getDiagnosticOptions().Remarks)
    if (isStmRemarkOption(Option))
      IsWanted = !Option.starts_with("no-");
  report(IsWanted ? Level::Remark : Level::Ignored, Loc, Message.str() + " [-Rstm-copy]", {});
}

void Reporter::note(SourceLocation Loc, const Twine &Message, ArrayRef<FixItHint> Fixes) {
  if (!ParentDropped)
    emit(Level::Note, Loc, Message.str(), Fixes);
}

void Reporter::report(Level Severity, SourceLocation Loc, const std::string &Message,
                      ArrayRef<FixItHint> Fixes) {
  ParentDropped = Severity == Level::Ignored || !Reported.emplace(Loc, Message).second;
  if (!ParentDropped)
    emit(Severity, Loc, Message, Fixes);
}

void Reporter::emit(Level Severity, SourceLocation Loc, StringRef Message,
                    ArrayRef<FixItHint> Fixes) {
  Engine.Report(Loc, Engine.getCustomDiagID(Severity, "%0")) << Message << Fixes;
}

} // namespace stmcc
