// Atomic declarations become storage, and functions get what they need at their opening brace.

#include "diagnostics/Reporter.h"
#include "lowering/Lower.h"
#include "syntax/Markers.h"

#include "llvm/Support/FormatVariadic.h"

using namespace clang;

namespace stmcc {
namespace {

/// The declarators of one declaration, which share its specifiers.
class DeclarationLowering {
public:
  DeclarationLowering(Lowering &L, unsigned Begin, std::vector<const Storage *> Declarators)
      : L(L), Log(L.Log), Edits(L.Edits), Begin(Begin), Declarators(std::move(Declarators)) {}

  /// `atomic static Node *a, *b[2]` becomes `static var<Node *> a, b[2]`. Declarators of different
  /// types get a declaration each.
  void run() {
    const Storage &Leader = *Declarators.front();
    unsigned SpecifiersEnd = Log.find(Leader.Declarator).value_or(*Log.find(Leader.End) + 1);
    readSpecifiers(SpecifiersEnd, Leader);
    std::string Previous;
    for (const Storage *Declared : Declarators) {
      unsigned First = Log.find(Declared->Declarator).value_or(SpecifiersEnd);
      std::string Value;
      std::string Type = lowerDeclarator(*Declared, First, Value);
      if (Declared == &Leader)
        Edits.replace(SpecifiersEnd - 1, DefinitionEnd + Others + Type);
      else if (Type != Previous)
        startDeclaration(*Declared, First, Type);
      Previous = Type;
      lowerInitialiser(*Declared, Value);
    }
  }

private:
  void readSpecifiers(unsigned End, const Storage &Leader) {
    std::optional<Tokens> Definition = Log.find(Leader.Definition);
    for (unsigned I = Begin; I < End; ++I) {
      Tokens Part{I, I};
      if (Definition && I == Definition->First) {
        nameDefinition(*Definition, Leader.DefinedName);
        I = Definition->Last;
        continue;
      }
      bool IsAttribute = Log[I].isOneOf(tok::kw___attribute, tok::kw_alignas);
      if (IsAttribute || Log[I].isOneOf(tok::l_paren, tok::l_square, tok::l_brace))
        Part.Last = Log.closing(IsAttribute ? I + 1 : I);
      bool IsOther = IsAttribute || (Log.is(I, tok::l_square) && Log.is(I + 1, tok::l_square)) ||
                     Log[I].isOneOf(tok::kw_static, tok::kw_extern, tok::kw_inline, tok::kw_mutable,
                                    tok::kw_thread_local, tok::kw___thread, tok::kw_constinit);
      std::string Text = Edits.text(Part);
      std::string &Target = IsOther ? Others : Specifiers;
      if (!IsOther && !Text.empty() && !Target.empty() && Log[I].hasLeadingSpace())
        Target += ' ';
      glue(Target, IsOther && !Text.empty() ? Text + " " : Text);
      Edits.replace(Part, "");
      I = Part.Last;
    }
    if (Definition && Definition->Last + 1 == End)
      DefinitionEnd = "}" + DefinitionEnd;
  }

  void nameDefinition(Tokens Definition, std::string Name) {
    if (Name.empty()) {
      Name = "__stm_type" + std::to_string(Log.placeOf(Definition.First).getLine()) + "_" +
             Log.spelling(*Log.find(Declarators.front()->Name.End));
      Edits.append(Definition.First, " " + Name);
    }
    glue(Specifiers, Name);
    DefinitionEnd = "; ";
  }

  /// Moves all but the name and its array bounds into the type. \p Value is the type of the value.
  std::string lowerDeclarator(const Storage &Declared, unsigned First, std::string &Value) {
    unsigned Last = *Log.find(Declared.End);
    std::optional<Tokens> Name = Log.find(Declared.Name);
    unsigned KeptBegin = Name ? Name->First : Last + 1, KeptEnd = Name ? Name->Last + 1 : Last + 1;
    while (KeptEnd <= Last && Log.is(KeptEnd, tok::l_square))
      KeptEnd = Log.closing(KeptEnd) + 1;

    std::string Operators;
    for (unsigned I = First; I <= Last; ++I)
      if (I < KeptBegin || I >= KeptEnd) {
        if (Declared.What != Storage::Kind::Reference || !Log.is(I, tok::amp) || I + 1 != KeptBegin)
          glue(Operators, Edits.text({I, I}));
        Edits.replace({I, I}, "");
      }
    if (Operators == "()" && Log.is(First, tok::l_paren))
      Operators.clear();
    Value = Specifiers + (Operators.empty() ? "" : " ") + Operators;
    switch (Declared.What) {
    case Storage::Kind::Value:
      return "::stm::var<" + Value + ">";
    case Storage::Kind::Reference:
      return "__stm::ref<" + Value + ">";
    case Storage::Kind::Unknown:
      return "__stm::storage_for<" + Value + ">";
    case Storage::Kind::AutoReference:
      return "auto &&";
    default:
      return "::stm::var";
    }
  }

  void startDeclaration(const Storage &Declared, unsigned First, const std::string &Type) {
    if (Begin >= 2 && isInParentheses())
      return L.Report.error(Declared.Name.Begin, "atomic variables of different types need "
                                                 "declarations of their own here");
    Edits.replace(First - 1, "; " + Others + Type);
  }

  bool isInParentheses() const {
    unsigned Before = Begin - 1;
    while (Before > 0 && isSpecifierToken(Log.sources(), Log[Before].getLocation()))
      --Before;
    return Log.is(Before, tok::l_paren);
  }

  void lowerInitialiser(const Storage &Declared, const std::string &Value) {
    unsigned Next = *Log.find(Declared.End) + 1;
    bool Copies = Log.is(Next, tok::equal);
    Next += Copies;
    bool Braced = Log.is(Next, tok::l_brace);
    if (Declared.What == Storage::Kind::DeducedClass) {
      unsigned Last =
          Copies && !Braced ? Log.find(Declared.InitialiserEnd).value_or(Next) : Log.closing(Next);
      if (!Copies && !Braced && !Log.is(Next, tok::l_paren))
        return Edits.append(Next - 1, " = " + Value + "()");
      bool Bare = Copies && !Braced;
      Edits.prepend(Next, (Copies ? "" : " = ") + Value + (Bare ? "(" : ""));
      return Edits.append(Last, Bare ? ")" : "");
    }
    if (!Declared.BuildsValue || Declared.What > Storage::Kind::Unknown ||
        !(Braced || (!Copies && Log.is(Next, tok::l_paren))))
      return;
    Edits.prepend(Next, Copies ? "{__stm::init, " : "{__stm::init, __stm::declared<" + Value + ">");
    Edits.append(Log.closing(Next), "}");
  }

  Lowering &L;
  const TokenLog &Log;
  Rewrite &Edits;
  unsigned Begin;
  std::vector<const Storage *> Declarators;
  /// The specifiers that are part of the type, and those that are not.
  std::string Specifiers, Others;
  /// What ends a class or enumeration that the declaration defines.
  std::string DefinitionEnd;
};

/// The last token of the declarator and of the brackets that initialise it.
unsigned endOf(const TokenLog &Log, const Storage &Declared) {
  unsigned Last = *Log.find(Declared.End);
  unsigned Next = Last + 1 + Log.is(Last + 1, tok::equal);
  if (Log.is(Next, tok::l_brace) || Log.is(Next, tok::l_paren))
    Last = Log.closing(Next);
  return std::max(Last, Log.find(Declared.InitialiserEnd).value_or(0));
}

} // namespace

void lowerDeclarations(Lowering &L) {
  for (unsigned I = 0; I < L.Log.size(); ++I)
    if (isSpecifierToken(L.Log.sources(), L.Log[I].getLocation()))
      L.Edits.replace(I, "");

  std::map<unsigned, std::map<unsigned, const Storage *>> Declarations;
  for (const auto &[Name, Declared] : L.Plan.Declarators)
    if (std::optional<Tokens> Found = L.find(SourceRange(Declared.Begin, Declared.End)))
      Declarations[Found->First][Found->Last] = &Declared;
  for (const auto &[Begin, ByEnd] : Declarations) {
    auto Values = llvm::make_second_range(ByEnd);
    std::vector<const Storage *> Declarators(Values.begin(), Values.end());
    L.Edits.schedule(
        {Begin, endOf(L.Log, *Declarators.back())}, Layer::Structure,
        [&L, Begin = Begin, Declarators] { DeclarationLowering(L, Begin, Declarators).run(); });
  }

  for (SourceLocation Member : L.Plan.BuiltMembers)
    if (std::optional<Tokens> Name = L.find(SourceRange(Member)))
      L.Edits.scheduleWrap(
          {Name->Last + 1, L.Log.closing(Name->Last + 1)}, Layer::Initialiser,
          "{__stm::init, __stm::declared<decltype(this->" + L.Log.spelling(Name->Last) + ")>", "}");
  for (const auto &[Where, Units] : L.Plan.SpelledOutStrings)
    if (std::optional<Tokens> Literal = L.find(Where)) {
      std::string List = llvm::join(
          llvm::map_range(Units, [](uint32_t Unit) { return std::to_string(Unit); }), ", ");
      L.Edits.replace(*Literal, "{" + List + "}");
    }
  for (const auto &[Where, Plan] : L.Plan.Statics)
    L.wrap(Where, Layer::Outermost,
           llvm::formatv("static {1}__stm::static_state __stm_{0}_state; "
                         "__stm::initialiser __stm_{0}_initialiser(__stm_{0}_state); ",
                         Plan.Name, Plan.IsThreadLocal ? "thread_local " : ""),
           llvm::formatv(" __stm_{0}_initialiser.finish();", Plan.Name));
  for (SourceLocation Brace : L.Plan.Unassignable)
    L.wrap(SourceRange(Brace), Layer::Outermost, "public: using __stm_unassignable = void; ", "");
  for (const auto &[Brace, Parts] : L.Plan.Uncopyable)
    L.wrap(SourceRange(Brace), Layer::Outermost,
           "public: using __stm_parts [[maybe_unused]] = __stm::parts<" + llvm::join(Parts, ", ") +
               ">; ",
           "");
}

void lowerPrologues(Lowering &L) {
  std::map<Span, Prologue> Prologues = L.Plan.Prologues;
  for (Span Body : L.ScopedBodies)
    Prologues.try_emplace(Body);
  for (const auto &[Where, Plan] : Prologues) {
    std::optional<Tokens> Braces = L.find(Where);
    if (!Braces)
      continue;
    std::string Start;
    if (Plan.PassesSignalsOn)
      Start += " __stm::rethrow_control_signal();";
    if (!Plan.IoFunction.empty())
      Start += " __stm::require_irrevocable(" + quote(Plan.IoFunction) + ");";
    if (Plan.IsGetter)
      Start += " const __stm::caller __stm_caller{};";
    if (L.ScopedBodies.count(Where))
      Start += " __stm::shared_scope __stm_scope;";
    // The tracked copy hides the parameter, which needs an inner scope.
    std::string Copies;
    for (const std::string &Name : Plan.TrackedParameters) {
      Start += llvm::formatv(" auto &__stm_{0}_given = {0};", Name);
      Copies += llvm::formatv(" auto {0} = __stm::tracked_copy(__stm_{0}_given);", Name);
    }
    L.Edits.append(Braces->First, Start);
    if (!Copies.empty()) {
      L.Edits.append(Braces->First, " {" + Copies);
      L.Edits.prepend(Braces->Last, "} ");
    }
  }
}

} // namespace stmcc
