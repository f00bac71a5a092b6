// Finds the branches of `#if` that no build with stmcc can take, because they are for another
// system or switched off. What they name need not keep a mutex.

#include "analysis/index/Library.h"
#include "migrate/Survey.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// The value of a condition in every build, if it has just one.
using Truth = std::optional<bool>;

Truth negated(Truth Value) { return Value ? Truth(!*Value) : std::nullopt; }

Truth isDefined(StringRef Macro) {
  if (isAmong(Macro, "_WIN32 _WIN64 _MSC_VER __MINGW32__ __MINGW64__ __CYGWIN__ __APPLE__ "
                     "__FreeBSD__ __NetBSD__ __OpenBSD__ __EMSCRIPTEN__"))
    return false;
  return Macro == "__linux__" ? Truth(true) : std::nullopt;
}

Truth valueOf(const FileText &File, ArrayRef<Word> Tokens) {
  for (tok::TokenKind Operator : {tok::question, tok::pipepipe, tok::ampamp}) {
    int Depth = 0;
    for (auto [Index, Token] : llvm::enumerate(Tokens)) {
      Depth += int(Token.Kind == tok::l_paren) - int(Token.Kind == tok::r_paren);
      if (Depth != 0 || Token.Kind != Operator)
        continue;
      if (Operator == tok::question)
        return std::nullopt;
      Truth Left = valueOf(File, Tokens.take_front(Index));
      Truth Right = valueOf(File, Tokens.drop_front(Index + 1));
      bool Decisive = Operator == tok::pipepipe;
      return Left == Decisive || Right == Decisive ? Decisive : Left && Right ? Left : std::nullopt;
    }
  }
  if (Tokens.empty())
    return std::nullopt;
  StringRef First = File.spelling(Tokens.front());
  if (Tokens.size() == 1)
    return First == "0" ? false : isDefined(First);
  if (First == "defined" && (Tokens.size() == 2 || Tokens.size() == 4))
    return isDefined(File.spelling(Tokens[Tokens.size() / 2]));
  if (First == "(" && Tokens.back().Kind == tok::r_paren)
    return valueOf(File, Tokens.drop_front().drop_back());
  return First == "!" ? negated(valueOf(File, Tokens.drop_front())) : std::nullopt;
}

} // namespace

unsigned endOfDirective(const FileText &File, unsigned Offset) {
  while (Offset < File.size() && File.slice(Offset, File.nextLine(Offset)).rtrim().ends_with("\\"))
    Offset = File.nextLine(Offset);
  return File.nextLine(Offset);
}

std::vector<Extent> deadBranchesOf(const FileText &File) {
  struct Group {
    /// An earlier branch is always taken.
    bool IsSettled = false;
    std::optional<unsigned> DeadSince;
  };
  std::vector<Group> Open;
  std::vector<Extent> Dead;
  for (const Word &Hash : File.words(0, File.size())) {
    if (Hash.Kind != tok::hash || !File.startsLine(Hash.Begin))
      continue;
    unsigned End = endOfDirective(File, Hash.Begin);
    std::vector<Word> Tokens = File.words(Hash.End, End);
    StringRef Name = Tokens.empty() ? "" : File.spelling(Tokens.front());
    if (isAmong(Name, "if ifdef ifndef"))
      Open.emplace_back();
    else if (Open.empty() || !isAmong(Name, "elif elifdef elifndef else endif"))
      continue;
    if (std::optional<unsigned> Begin = std::exchange(Open.back().DeadSince, std::nullopt))
      Dead.push_back({*Begin, End});
    if (Name == "endif") {
      Open.pop_back();
      continue;
    }
    Truth Holds = valueOf(File, ArrayRef(Tokens).drop_front());
    Holds = Name.ends_with("ndef") ? negated(Holds) : Holds;
    if (Open.back().IsSettled || Holds == false)
      Open.back().DeadSince = Hash.Begin;
    Open.back().IsSettled |= Holds == true;
  }
  return Dead;
}

} // namespace stmcc::migrate
