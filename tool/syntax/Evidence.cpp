// Finds the ordinary meanings that a file gives to our words, without regard to scope.

#include "syntax/Rules.h"

#include <utility>

using namespace clang;

namespace stmcc {
namespace {

bool declaresType(const Outline &Code, int At) {
  int Before = At - 1;
  if (Code[Before].is(tok::r_paren, tok::r_square))
    Before = Code.partner(Before) - (Code[Before].is(tok::r_paren) ? 2 : 1);
  else if (looksLikeMacro(Code[Before]))
    --Before;
  if (Code[Before].is(tok::kw_struct, tok::kw_class, tok::kw_union, tok::kw_enum, tok::kw_typename,
                      tok::kw_using, tok::kw_concept))
    return true;
  if (!Code[At + 1].is(tok::semi))
    return false;

  // `typedef ... atomic;` and `using other::atomic;`
  while (Before >= 0 && !Code[Before].is(tok::semi, tok::l_brace, tok::kw_typedef, tok::kw_using))
    Before = (Code[Before].is(tok::r_brace) ? Code.partner(Before) : Before) - 1;
  return Code[Before].is(tok::kw_typedef, tok::kw_using) && !Code[Before + 2].is(tok::equal);
}

bool declaresName(const Outline &Code, int At) {
  const RawToken &Before = Code[At - 1];
  bool FollowsType =
      isBuiltinType(Before) || Before.is(tok::star, tok::amp, tok::greater) ||
      (Before.is(tok::identifier) && !Code[At - 2].is(tok::hash) && Code[At - 2].Word != "define");
  return FollowsType || Before.is(tok::kw_goto) || Code[At + 1].is(tok::equal);
}

} // namespace

bool NameEvidence::merge(const NameEvidence &Other) {
  bool Learned = false;
  for (bool NameEvidence::*Fact :
       {&NameEvidence::AtomicIsType, &NameEvidence::AtomicIsNamespace,
        &NameEvidence::StdAtomicIsVisible, &NameEvidence::OrElseIsType, &NameEvidence::RetryIsName})
    if (Other.*Fact && !std::exchange(this->*Fact, true))
      Learned = true;
  return Learned;
}

NameEvidence gatherEvidence(const Outline &Code) {
  NameEvidence Found;
  for (int At = 0; At < Code.size(); ++At) {
    if (Code[At].Word == "std" && Code[At + 1].is(tok::semi)) {
      Found.StdAtomicIsVisible = true;
    } else if (Code[At].Word == "retry") {
      Found.RetryIsName |= declaresName(Code, At);
    } else if (Code[At].Word == "orelse") {
      Found.OrElseIsType |= declaresType(Code, At);
    } else if (Code[At].Word == "atomic") {
      if (Code[At - 1].is(tok::kw_namespace) ||
          (Code[At - 1].is(tok::coloncolon) && Code[At + 1].is(tok::l_brace)))
        Found.AtomicIsNamespace = true;
      else if (declaresType(Code, At))
        (Code[At - 2].Word == "std" ? Found.StdAtomicIsVisible : Found.AtomicIsType) = true;
    }
  }
  return Found;
}

} // namespace stmcc
