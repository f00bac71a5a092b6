// `atomic` is the specifier when a type and a declarator follow it. An ordinary type named atomic
// is followed by the declarator alone.

#include "syntax/Rules.h"

using namespace clang;

namespace stmcc {
namespace {

bool isOtherSpecifier(const RawToken &Tok) {
  return Tok.is(tok::kw_const, tok::kw_volatile, tok::kw_static, tok::kw_extern, tok::kw_inline,
                tok::kw_mutable, tok::kw_thread_local, tok::kw___thread, tok::kw_register,
                tok::kw_constexpr, tok::kw_constinit, tok::kw_consteval, tok::kw_typedef,
                tok::kw_friend, tok::kw_virtual, tok::kw_explicit);
}

bool startsType(const RawToken &Tok) {
  return isBuiltinType(Tok) ||
         Tok.is(tok::kw_decltype, tok::kw_typeof, tok::kw_typename, tok::kw_struct, tok::kw_class,
                tok::kw_union, tok::kw_enum, tok::kw__BitInt, tok::kw___underlying_type);
}

/// Whether the word after \p Tok is a name, whatever follows it.
bool introducesName(const RawToken &Tok) {
  bool IsPragmaWord = Tok.Word == "omp" || Tok.Word == "acc";
  return IsPragmaWord ||
         Tok.is(tok::coloncolon, tok::period, tok::arrow, tok::tilde, tok::star, tok::amp,
                tok::ampamp, tok::kw_struct, tok::kw_class, tok::kw_union, tok::kw_enum,
                tok::kw_namespace, tok::kw_typename, tok::kw_using, tok::kw_goto, tok::kw_new,
                tok::kw_operator, tok::kw_concept, tok::kw_requires);
}

int skipSpecifiers(const Outline &Code, int At) {
  for (;;) {
    int Next = isOtherSpecifier(Code[At]) ? At + 1 : Code.skipAttribute(At);
    if (Next == At)
      return At;
    At = Next;
  }
}

struct Name {
  /// The token after the name, or None if it is no type's name: `A::operator+`, `A::*`.
  int End = Outline::None;
  /// One identifier, which could as well be the name that is being declared.
  bool IsSimple = true;
  /// Its template arguments never close, as in `array<int, N < 3 ? 1 : 2>`.
  bool HasComparison = false;
};

Name readName(const Outline &Code, int At) {
  Name Result;
  for (At += Code[At].is(tok::coloncolon); Code[At].is(tok::identifier);) {
    for (++At; Code[At].is(tok::hashhash);)
      At += 2;
    if (Code[At].is(tok::less)) {
      At = Code.skipTemplateArguments(At);
      Result.IsSimple = false;
      Result.HasComparison = At == Outline::None;
    }
    if (!Code[At].is(tok::coloncolon)) {
      Result.End = At;
      break;
    }
    Result.IsSimple = false;
    At += 1 + Code[At + 1].is(tok::kw_template);
  }
  return Result;
}

/// Whether \p Open starts `(*f)(int)`, `(&a)[3]` or `(C::*m)()`, and not an initialiser.
bool opensNestedDeclarator(const Outline &Code, int Open) {
  int At = Open + 1;
  while (Code[At].is(tok::identifier) && Code[At + 1].is(tok::coloncolon))
    At += 2;
  return Code[At].is(tok::star, tok::amp, tok::ampamp) &&
         Code[Code.next(Open)].is(tok::l_paren, tok::l_square);
}

bool startsParameter(const Outline &Code, int At) {
  int Open = Code.enclosing(At);
  if (!Code[Open].is(tok::l_paren) || Code.opensCondition(Open))
    return false;
  if (Code[At - 1].is(tok::r_square))
    At = Code.partner(At - 1);
  return Code[At - 1].is(tok::l_paren, tok::comma);
}

bool mayBeType(const NameEvidence &Evidence) {
  return Evidence.AtomicIsType || Evidence.StdAtomicIsVisible;
}

/// `atomic T x`, where T is a name that starts at \p First.
bool precedesNamedType(const Outline &Code, int At, int First, const NameEvidence &Evidence) {
  auto [End, IsSimple, HasComparison] = readName(Code, First);
  if (End == Outline::None)
    return HasComparison && !Evidence.AtomicIsType;
  const RawToken &After = Code[End];
  if (isOtherSpecifier(After) || startsType(After) ||
      After.is(tok::star, tok::amp, tok::ampamp, tok::ellipsis, tok::kw_operator))
    return true;

  switch (After.Kind) {
  case tok::identifier:
    // `atomic x GUARDED_BY(lock);` and `struct EXPORT atomic FINAL_CLASS final` are ordinary.
    if (looksLikeMacro(After) && IsSimple && !Code[End + 1].is(tok::equal, tok::l_square))
      return !Evidence.AtomicIsType && !(mayBeType(Evidence) && Code[End + 1].is(tok::l_paren));
    return true;
  case tok::l_paren:
    if (opensNestedDeclarator(Code, End))
      return true;
    return looksLikeMacro(Code[First]) && !Evidence.AtomicIsType &&
           Code[Code.next(End)].is(tok::identifier, tok::star, tok::amp);
  case tok::equal:
    return startsParameter(Code, At) && (!IsSimple || !mayBeType(Evidence));
  case tok::comma:
  case tok::r_paren:
  case tok::l_square:
  case tok::kw___attribute:
    // An unnamed parameter. std::atomic is no rival: a parameter's type is never deduced.
    if (int Next = Code.skipAttribute(End); Next != End)
      return Code[Next].is(tok::identifier);
    return startsParameter(Code, At) && (!IsSimple || !Evidence.AtomicIsType);
  case tok::eof:
    // The end of a macro's body: `#define SHARED(T) atomic T`.
    return At == skipSpecifiers(Code, 0) && (!IsSimple || !mayBeType(Evidence));
  default:
    return false;
  }
}

/// `int atomic x`: like `static`, the specifier may follow the type.
bool followsType(const Outline &Code, int At, const NameEvidence &Evidence) {
  const RawToken &Before = Code[At - 1];
  const RawToken &After = Code[At + 1];
  bool IsCertain = isBuiltinType(Before);
  bool IsNamed = Before.is(tok::identifier) && !looksLikeMacro(Before) && !mayBeType(Evidence);
  if (After.is(tok::star, tok::amp))
    return IsCertain || IsNamed;
  bool IsTemplate = Before.is(tok::greater, tok::greatergreater) && !mayBeType(Evidence);
  return (IsCertain || IsNamed || IsTemplate) && After.is(tok::identifier) &&
         !looksLikeMacro(After) && After.Word != "final" &&
         Code[At + 2].is(tok::semi, tok::equal, tok::comma, tok::l_brace, tok::l_square,
                         tok::l_paren, tok::r_paren, tok::colon);
}

/// `atomic ::ns::T x` and `atomic::ns::T x` are the same tokens, so the spacing has to tell.
bool isQualifier(const Outline &Code, int At, const NameEvidence &Evidence) {
  return Code[At + 1].is(tok::coloncolon) &&
         (!Code[At + 1].FollowsSpace || Code[At + 2].FollowsSpace || Evidence.AtomicIsNamespace ||
          Evidence.AtomicIsType);
}

} // namespace

bool isSpecifierAt(const Outline &Code, int At, const NameEvidence &Evidence) {
  if (introducesName(Code[At - 1]) || isQualifier(Code, At, Evidence))
    return false;
  int First = skipSpecifiers(Code, At + 1);
  if (startsType(Code[First]))
    return true;
  // `#define SHARED atomic static`
  if (Code[First].is(tok::eof))
    return isOtherSpecifier(Code[At + 1]) && At == skipSpecifiers(Code, 0) && !mayBeType(Evidence);
  // In `bool atomic GUARDED_BY(lock) UNUSED`, the type came first and this is the name.
  if (isBuiltinType(Code[At - 1]))
    return followsType(Code, At, Evidence);
  return precedesNamedType(Code, At, First, Evidence) || followsType(Code, At, Evidence);
}

} // namespace stmcc
