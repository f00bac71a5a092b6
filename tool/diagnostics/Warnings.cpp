#include "diagnostics/Warnings.h"

#include "diagnostics/Vouchers.h"

#include "clang/Basic/SourceManager.h"
#include "llvm/ADT/STLExtras.h"
#include "llvm/ADT/StringSwitch.h"

#include <array>
#include <optional>

using namespace clang;

namespace stmcc {
namespace {

using Level = DiagnosticsEngine::Level;

struct Description {
  Warning Kind;
  llvm::StringLiteral Name;
  bool OnByDefault;
};

constexpr std::array<Description, 8> Descriptions{{{Warning::SideEffect, "stm-side-effect", true},
                                                   {Warning::Unprotected, "stm-unprotected", true},
                                                   {Warning::Split, "stm-split", true},
                                                   {Warning::Escape, "stm-escape", true},
                                                   {Warning::Noexcept, "stm-noexcept", true},
                                                   {Warning::OpaqueCall, "stm-opaque-call", false},
                                                   {Warning::Unproven, "stm-unproven", true},
                                                   {Warning::Unwakeable, "stm-unwakeable", true}}};

const Description &describe(Warning Kind) {
  return *llvm::find_if(Descriptions, [&](const Description &Entry) { return Entry.Kind == Kind; });
}

bool isInGroup(Warning Kind, StringRef Group) {
  return Group == "stm" || Group == warningName(Kind);
}

/// Pragmas are recorded in Clang's own table of severities, which follows `push` and `pop` and is
/// saved in a preamble. The keys are IDs at the end of Clang's range that it does not use; such an
/// ID is Fatal until it is set.
unsigned pragmaKey(Warning Kind) {
  return diag::DIAG_UPPER_LIMIT - 1 - static_cast<unsigned>(Kind);
}

/// A warning option, taken apart.
struct Switch {
  explicit Switch(StringRef Option) : Group(Option) {
    IsPositive = !Group.consume_front("no-");
    SetsError = Group.consume_front("error=");
  }

  StringRef Group;
  bool IsPositive;
  bool SetsError;
};

Level commandLineLevel(ArrayRef<std::string> Options, Warning Kind) {
  // What an option says of this warning beats -Weverything and -Werror, in any order.
  std::optional<bool> Enabled;
  std::optional<bool> IsError;
  bool EnabledOtherwise = describe(Kind).OnByDefault;
  bool IsErrorOtherwise = false;
  for (StringRef Option : Options) {
    Switch Parsed(Option);
    if (Parsed.Group == "error") {
      // Code with these two may well be right, so only their own names make them errors.
      IsErrorOtherwise =
          Parsed.IsPositive && Kind != Warning::Unproven && Kind != Warning::Unwakeable;
    } else if (Parsed.Group == "everything") {
      EnabledOtherwise = Parsed.IsPositive;
      if (!Parsed.IsPositive)
        Enabled.reset();
    } else if (isInGroup(Kind, Parsed.Group)) {
      if (Parsed.SetsError)
        IsError = Parsed.IsPositive;
      if (!Parsed.SetsError || Parsed.IsPositive)
        Enabled = Parsed.IsPositive;
    }
  }
  if (!Enabled.value_or(EnabledOtherwise))
    return Level::Ignored;
  return IsError.value_or(IsErrorOtherwise) ? Level::Error : Level::Warning;
}

/// Each warning has two bits of a mask, which are 0 or the position of its level here.
constexpr std::array<Level, 4> PragmaLevels{Level::Fatal, Level::Ignored, Level::Warning,
                                            Level::Error};
unsigned pragmaShift(Warning Kind) { return 2 * static_cast<unsigned>(Kind); }

} // namespace

StringRef warningName(Warning Kind) { return describe(Kind).Name; }

bool isStmWarningOption(StringRef Option) {
  return Vouchers::isOption(Option) || llvm::any_of(Descriptions, [&](const Description &Entry) {
           return isInGroup(Entry.Kind, Switch(Option).Group);
         });
}

bool isStmRemarkOption(StringRef Option) { return Switch(Option).Group == "stm-copy"; }

unsigned pragmasAt(const DiagnosticsEngine &Engine, SourceLocation Loc) {
  if (!Engine.hasSourceManager() || Loc.isInvalid())
    return 0;
  Loc = Engine.getSourceManager().getExpansionLoc(Loc);
  unsigned Mask = 0;
  for (const Description &Entry : Descriptions)
    if (const auto *Set =
            llvm::find(PragmaLevels, Engine.getDiagnosticLevel(pragmaKey(Entry.Kind), Loc));
        Set != PragmaLevels.end())
      Mask |= (Set - PragmaLevels.begin()) << pragmaShift(Entry.Kind);
  return Mask;
}

Level warningLevel(ArrayRef<std::string> Options, unsigned Pragmas, Warning Kind) {
  if (llvm::is_contained(Options, "w"))
    return Level::Ignored;
  Level ByPragma = PragmaLevels[(Pragmas >> pragmaShift(Kind)) % PragmaLevels.size()];
  return ByPragma != Level::Fatal ? ByPragma : commandLineLevel(Options, Kind);
}

Level warningLevel(const DiagnosticsEngine &Engine, Warning Kind, SourceLocation Loc) {
  if (Engine.getIgnoreAllWarnings())
    return Level::Ignored;
  return warningLevel(Engine.getDiagnosticOptions().Warnings, pragmasAt(Engine, Loc), Kind);
}

std::vector<std::string> ownWarningOptions(const DiagnosticsEngine &Engine) {
  std::vector<std::string> Own;
  for (const std::string &Option : Engine.getDiagnosticOptions().Warnings)
    if (StringRef Group = Switch(Option).Group;
        isStmWarningOption(Option) || Group == "error" || Group == "everything")
      Own.push_back(Option);
  if (Engine.getDiagnosticOptions().IgnoreWarnings)
    Own.emplace_back("w");
  return Own;
}

std::string optionSuffix(Warning Kind, Level Severity) {
  return (Twine(" [") + (Severity == Level::Error ? "-Werror," : "") + "-W" + warningName(Kind) +
          "]")
      .str();
}

void applyWarningPragma(DiagnosticsEngine &Engine, SourceLocation Loc, StringRef Action,
                        StringRef Group) {
  auto Severity = llvm::StringSwitch<std::optional<diag::Severity>>(Action)
                      .Case("ignored", diag::Severity::Ignored)
                      .Case("warning", diag::Severity::Warning)
                      .Cases("error", "fatal", diag::Severity::Error)
                      .Default(std::nullopt);
  for (const Description &Entry : Descriptions) {
    if (!Severity || (Group != "everything" && !isInGroup(Entry.Kind, Group)))
      continue;
    // Clang does not lower Fatal to Warning in one step.
    Engine.setSeverity(pragmaKey(Entry.Kind), diag::Severity::Ignored, Loc);
    Engine.setSeverity(pragmaKey(Entry.Kind), *Severity, Loc);
  }
}

} // namespace stmcc
