#include "syntax/Options.h"

#include "diagnostics/Reporter.h"

#include "clang/Lex/Preprocessor.h"

using namespace clang;
using llvm::StringRef;

namespace stmcc {
namespace {

void reportUnknown(StringRef Name, SourceLocation Loc, Reporter &Report) {
  constexpr unsigned MostTypos = 2;
  for (const Option &Known : AllOptions) {
    if (Name.edit_distance_insensitive(Known.Name) <= MostTypos) {
      Report.error(Loc,
                   "unknown option '" + Name + "' for an atomic block; did you mean '" +
                       Known.Name + "'?",
                   FixItHint::CreateReplacement(Loc, Known.Name));
      return;
    }
  }
  Report.error(Loc, "unknown option '" + Name +
                        "' for an atomic block; the options are 'rollback', 'readonly', "
                        "'irrevocable' and 'nowait'");
}

/// Why \p Options cannot go together; empty if they can.
StringRef contradiction(const BlockOptions &Options) {
  if (Options.Irrevocable && Options.NoWait)
    return "an 'irrevocable' block cannot have 'nowait', which counts as 'retry'";
  return {};
}

} // namespace

void checkOptions(llvm::ArrayRef<Token> List, const Preprocessor &PP, Reporter &Report) {
  const SourceManager &Sources = PP.getSourceManager();
  BlockOptions Seen;
  for (size_t At = 0; At < List.size(); ++At) {
    SourceLocation Loc = Sources.getTopMacroCallerLoc(List[At].getLocation());
    bool WantsName = At % 2 == 0;
    if (List[At].is(tok::comma) == WantsName || (!WantsName && At + 1 == List.size())) {
      Report.error(Loc, "the options of an atomic block are names separated by commas");
      return;
    }
    if (!WantsName)
      continue;

    std::string Name = PP.getSpelling(List[At]);
    const Option *Known = findOption(Name);
    if (!Known) {
      reportUnknown(Name, Loc, Report);
    } else if (Seen.*Known->Flag) {
      Report.error(Loc, "the option '" + Name + "' is repeated");
    } else {
      Seen.*Known->Flag = true;
      if (StringRef Reason = contradiction(Seen); !Reason.empty()) {
        Report.error(Loc, Reason);
        return;
      }
    }
  }
}

} // namespace stmcc
