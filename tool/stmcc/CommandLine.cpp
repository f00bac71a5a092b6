#include "stmcc/CommandLine.h"

#include "diagnostics/Warnings.h"

#include "clang/Driver/Types.h"
#include "llvm/ADT/STLExtras.h"
#include "llvm/Option/Arg.h"
#include "llvm/Option/ArgList.h"
#include "llvm/Option/OptTable.h"
#include "llvm/Support/Allocator.h"
#include "llvm/Support/CommandLine.h"
#include "llvm/Support/Path.h"

namespace stmcc {
namespace {

namespace options = clang::driver::options;
namespace types = clang::driver::types;

llvm::opt::Option optionNamed(options::ID Name) {
  return clang::driver::getDriverOptTable().getOption(Name);
}

template <typename... IDs> bool isAnyOf(const llvm::opt::Option &Option, IDs... Names) {
  return (Option.matches(Names) || ...);
}

Role roleOf(const Argument &Given) {
  using namespace options;
  if (Given.Option.matches(OPT_INPUT))
    return Role::Input;
  if (Given.Option.matches(OPT_o))
    return Role::Output;
  if ((Given.Option.matches(OPT_W_Joined) && isStmWarningOption(Given.Value)) ||
      (Given.Option.matches(OPT_R_Joined) && isStmRemarkOption(Given.Value)))
    return Role::StmWarning;
  if (isAnyOf(Given.Option, OPT_MJ, OPT_gen_cdb_fragment_path))
    return Role::Database;
  if (isAnyOf(Given.Option, OPT_UNKNOWN, OPT_Action_Group, OPT_v, OPT_save_temps_EQ,
              OPT_save_stats_EQ) ||
      Given.Option.hasFlag(Unsupported))
    return Role::BackEndOnly;
  if (isAnyOf(Given.Option, OPT_M_Group, OPT_H, OPT_include, OPT_include_pch,
              OPT__serialize_diags) ||
      llvm::StringRef(Given.Spelling.front()).starts_with("-Wp,-M"))
    return Role::ReadsOriginal;
  return Role::Common;
}

/// Joins `-Xclang -include -Xclang FILE`, CMake's way to name a precompiled header, into one
/// argument. Returns whether \p Next became part of \p Previous.
bool joinForcedInclude(Argument &Previous, const Argument &Next) {
  if (!Previous.Option.matches(options::OPT_Xclang) || !Next.Option.matches(options::OPT_Xclang))
    return false;
  if (Previous.Value != "-include" && Previous.Value != "-include-pch")
    return false;
  Previous.Option =
      optionNamed(Previous.Value == "-include" ? options::OPT_include : options::OPT_include_pch);
  Previous.Use = Role::ReadsOriginal;
  Previous.Value = Next.Value;
  append(Previous.Spelling, Next.Spelling);
  return true;
}

/// Whether \p Word is an option of GCC's whose value Clang's table would take for an input.
bool isGccOptionWithValue(llvm::StringRef Word) {
  return llvm::is_contained({"-aux-info", "-dumpbase", "-dumpbase-ext", "-wrapper"}, Word);
}

types::ID typeOf(const Argument &Input) {
  if (Input.Use != Role::Input)
    return types::TY_INVALID;
  if (!Input.Language.empty())
    return types::lookupTypeForTypeSpecifier(Input.Language.c_str());
  if (Input.Value == "-")
    return types::TY_CXX;
  // Like clang++ and g++, stmcc takes *.c and *.h for C++.
  return types::lookupCXXTypeForCType(
      types::lookupTypeForExtension(llvm::sys::path::extension(Input.Value).substr(1)));
}

} // namespace

std::vector<const char *> pointersTo(const Words &Command) {
  std::vector<const char *> Pointers;
  for (const std::string &Word : Command)
    Pointers.push_back(Word.c_str());
  return Pointers;
}

bool Argument::isCxxText() const {
  return llvm::is_contained({types::TY_CXX, types::TY_CXXHeader}, typeOf(*this));
}

bool Argument::isHeader() const {
  return llvm::is_contained({types::TY_CHeader, types::TY_CXXHeader}, typeOf(*this));
}

bool Argument::isSource() const {
  const types::ID Type = typeOf(*this);
  return Type == types::TY_PP_Asm || Type == types::TY_Asm ||
         (Type != types::TY_INVALID && types::isDerivedFromC(Type) && !isHeader());
}

llvm::Expected<unsigned> CommandLine::takeOwnOption(llvm::ArrayRef<const char *> Rest) {
  llvm::StringRef Word = Rest.front();
  if (Word == "--backend" && Rest.size() > 1 && Rest[1][0] != '-') {
    BackEnd = {Rest[1]};
    return 2;
  }
  if (Word.consume_front("--backend-words=")) {
    unsigned Count = 0;
    if (Word.getAsInteger(10, Count) || Count == 0 || Count >= Rest.size())
      return llvm::createStringError("'%s' must give the number of words that follow it and name "
                                     "the back end",
                                     Rest.front());
    BackEnd.assign(Rest.begin() + 1, Rest.begin() + 1 + Count);
    return 1 + Count;
  }
  if (Word.consume_front("--backend=")) {
    BackEnd = {Word.str()};
    return 1;
  }
  if (Word.consume_front("--launcher=")) {
    if (!Word.empty())
      Launcher.push_back(Word.str());
    return 1;
  }
  if (Word == "--emit-cpp")
    EmitCpp = true;
  else if (Word == "-static-libstm")
    RequestedLinkage = RuntimeLinkage::Static;
  else if (Word == "-nolibstm")
    RequestedLinkage = RuntimeLinkage::None;
  else
    return Word.empty() ? 1 : 0;
  OwnOptions.push_back(Word.str());
  return 1;
}

llvm::Expected<CommandLine> CommandLine::parse(llvm::ArrayRef<const char *> Arguments) {
  llvm::BumpPtrAllocator Storage;
  llvm::SmallVector<const char *> Expanded(Arguments);
  llvm::cl::ExpansionContext Expansion(Storage, llvm::cl::TokenizeGNUCommandLine);
  if (llvm::Error Failure = Expansion.expandResponseFiles(Expanded))
    return Failure;

  CommandLine Result;
  const llvm::opt::InputArgList List(Expanded.begin(), Expanded.end());
  std::string Language;
  for (unsigned Index = 0; Index < Expanded.size();) {
    llvm::Expected<unsigned> Taken =
        Result.takeOwnOption(llvm::ArrayRef(Expanded).drop_front(Index));
    if (!Taken)
      return Taken.takeError();
    if (*Taken != 0) {
      Index += *Taken;
      continue;
    }

    if (isGccOptionWithValue(Expanded[Index]) && Index + 1 < Expanded.size()) {
      Result.Arguments.push_back({Role::BackEndOnly,
                                  optionNamed(options::OPT_UNKNOWN),
                                  {Expanded[Index], Expanded[Index + 1]},
                                  Expanded[Index + 1],
                                  ""});
      Index += 2;
      continue;
    }

    const unsigned First = Index;
    const std::unique_ptr<llvm::opt::Arg> Parsed = clang::driver::getDriverOptTable().ParseOneArg(
        List, Index, llvm::opt::Visibility(options::ClangOption));
    if (!Parsed)
      return llvm::createStringError("argument to '%s' is missing", Expanded[First]);

    Argument Next{Role::Common, Parsed->getOption(),
                  Words(Expanded.begin() + First, Expanded.begin() + Index),
                  Parsed->getNumValues() ? Parsed->getValue() : "", Language};
    Next.Use = roleOf(Next);
    if (Next.Option.matches(options::OPT_x)) {
      Language = Next.Value == "none" ? "" : Next.Value;
    } else if (Next.Option.matches(options::OPT__DASH_DASH)) {
      for (const char *Path : Parsed->getValues())
        Result.Arguments.push_back(
            {Role::Input, optionNamed(options::OPT_INPUT), {Path}, Path, Language});
    } else if (Result.Arguments.empty() || !joinForcedInclude(Result.Arguments.back(), Next)) {
      Result.Arguments.push_back(std::move(Next));
    }
  }
  return Result;
}

const Argument *CommandLine::last(options::ID Option) const {
  for (const Argument &Given : llvm::reverse(Arguments))
    if (Given.Option.matches(Option))
      return &Given;
  return nullptr;
}

Words CommandLine::words(llvm::ArrayRef<Role> Roles) const {
  Words Result;
  for (const Argument &Given : Arguments)
    if (llvm::is_contained(Roles, Given.Use))
      append(Result, Given.Spelling);
  return Result;
}

Words CommandLine::frontEndOptions() const {
  return words({Role::Common, Role::ReadsOriginal, Role::Output, Role::Implied});
}

Words CommandLine::forClang() const {
  Words Line;
  std::string Language;
  for (const Argument &Given : Arguments) {
    if (Given.Use == Role::Input && Given.Language != Language) {
      Language = Given.Language;
      append(Line, {"-x", Language.empty() ? "none" : Language});
    }
    if (!Given.Option.matches(options::OPT_UNKNOWN) && !Given.Option.hasFlag(options::Unsupported))
      append(Line, Given.Spelling);
  }
  return Line;
}

llvm::Error CommandLine::imply(const Words &Before, const Words &After) {
  for (const Words *Options : {&Before, &After}) {
    llvm::Expected<CommandLine> Added = parse(pointersTo(*Options));
    if (!Added)
      return Added.takeError();
    for (Argument &Each : Added->Arguments)
      Each.Use = Role::Implied;
    Arguments.insert(Options == &Before ? Arguments.begin() : Arguments.end(),
                     Added->Arguments.begin(), Added->Arguments.end());
  }
  return llvm::Error::success();
}

llvm::StringRef CommandLine::output() const {
  const Argument *Output = last(options::OPT_o);
  return Output ? llvm::StringRef(Output->Value) : "";
}

Goal CommandLine::goal() const {
  using namespace options;
  if (EmitCpp)
    return Goal::EmitCpp;
  // The last is GCC's scan for modules.
  if (has(OPT_M, OPT_MM) ||
      (has(OPT_E) && llvm::any_of(Arguments, [](const Argument &Given) {
         return llvm::StringRef(Given.Spelling[0]).starts_with("-fdeps-file=");
       })))
    return Goal::Ask;
  if (has(OPT_E))
    return Goal::Preprocess;
  if (has(OPT_fsyntax_only))
    return Goal::Check;
  if (has(OPT_c, OPT_S, OPT__precompile, OPT__analyze, OPT_emit_ast))
    return Goal::Compile;
  const bool Links = llvm::any_of(Arguments, [](const Argument &Given) {
    return Given.Use == Role::Input ? !Given.isHeader() : Given.Option.hasFlag(LinkerInput);
  });
  if (Links)
    return Goal::Link;
  return has(OPT_INPUT) ? Goal::Compile : Goal::Ask;
}

RuntimeLinkage CommandLine::runtimeLinkage() const {
  using namespace options;
  // A partial link must not take a copy of the runtime, and there is no 32-bit one to take.
  if (RequestedLinkage == RuntimeLinkage::None || has(OPT_r, OPT_m32, OPT_mx32))
    return RuntimeLinkage::None;
  return has(OPT_static, OPT_static_pie) ? RuntimeLinkage::Static : RequestedLinkage;
}

bool CommandLine::usesLibcxx() const {
  if (const Argument *Choice = last(options::OPT_stdlib_EQ))
    return Choice->Value == "libc++";
  return llvm::any_of(Arguments, [](const Argument &Given) {
    return Given.Option.matches(options::OPT_l) && Given.Value == "c++";
  });
}

} // namespace stmcc
