// Records each variable and field, and the text that declares it.

#include "analysis/index/Atomics.h"
#include "analysis/index/Library.h"
#include "analysis/index/Types.h"
#include "migrate/Survey.h"
#include "syntax/Markers.h"

#include "llvm/ADT/TypeSwitch.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

/// Where the declarator of \p D begins: at its name, or at a `*`, `&` or `(` before that.
SourceLocation declaratorBegin(const DeclaratorDecl *D) {
  SourceLocation Begin = D->getQualifier() ? D->getQualifierLoc().getBeginLoc() : D->getLocation();
  for (TypeLoc Type = D->getTypeSourceInfo()->getTypeLoc(); Type; Type = Type.getNextTypeLoc())
    if (Type.getAs<PointerTypeLoc>() || Type.getAs<ReferenceTypeLoc>() ||
        Type.getAs<ParenTypeLoc>())
      Begin = std::min(Begin, Type.getLocalSourceRange().getBegin());
  return Begin;
}

/// The offset of the `,` or `;` that ends the declarator named at \p Name. An instantiation may
/// lack its initialiser, so this reads the tokens, from \p Known on for what is outside brackets.
unsigned declaratorEnd(const FileText &File, unsigned Name, unsigned Known) {
  int Depth = 0;
  Word Token = File.wordAt(Name);
  for (; Token.Kind != tok::eof; Token = File.wordAt(Token.End)) {
    Depth += llvm::is_contained({tok::l_paren, tok::l_brace, tok::l_square}, Token.Kind);
    Depth -= llvm::is_contained({tok::r_paren, tok::r_brace, tok::r_square}, Token.Kind);
    if (Depth <= 0 && Token.Begin > Known && (Token.Kind == tok::comma || Token.Kind == tok::semi))
      break;
  }
  return Token.Begin;
}

unsigned afterStorageSpecifiers(const FileText &File, unsigned Begin) {
  Word Token = File.wordAt(Begin);
  while (llvm::is_contained({"static", "extern", "inline", "mutable", "thread_local", "constinit"},
                            File.spelling(Token)) ||
         Token.Kind == tok::string_literal)
    Token = File.wordAt(Token.End);
  return Token.Begin;
}

/// The attributes before a declaration are not part of its range.
SourceLocation beginWithAlignment(const Surveyor &S, const DeclaratorDecl *D) {
  SourceLocation Begin = D->getBeginLoc();
  for (const AlignedAttr *Alignment : D->specific_attrs<AlignedAttr>())
    if (Alignment->isAlignas() && !Alignment->isInherited() &&
        S.Sources.isBeforeInTranslationUnit(Alignment->getLocation(), Begin))
      Begin = Alignment->getLocation();
  return Begin;
}

void addText(Surveyor &S, const DeclaratorDecl *D, const Key &Name) {
  SourceLocation Begin = beginWithAlignment(S, D);
  if (D->getLocation().isMacroID() || !S.extent({Begin, D->getLocation()}))
    return S.object(Name, D->getLocation(), "it is declared by a macro");
  FileText File = S.file(Begin);
  Declaration &Text = S.Result.Declarations[S.place(Begin)];
  Text.TypeBegin = afterStorageSpecifiers(File, S.place(D->getInnerLocStart()).Offset);
  unsigned At = S.place(D->getLocation()).Offset;
  Text.Declarators.emplace(
      S.place(declaratorBegin(D)).Offset,
      Declaration::Declarator{Name, isa<ParmVarDecl>(D)
                                        ? At
                                        : declaratorEnd(File, At, S.place(D->getEndLoc()).Offset)});
  S.Result.IfUnused.emplace(File.place(At),
                            File.insert(S.place(Begin).Offset, "[[maybe_unused]] "));
}

/// A local that nothing mentions, and whose initialiser does nothing, can simply go.
void addUnusedLocals(Surveyor &S, const Code &In) {
  for (const Stmt *Node : In.nodes()) {
    const auto *Statement = dyn_cast<DeclStmt>(Node);
    if (!Statement || !isa_and_nonnull<CompoundStmt>(In.parent(Node)))
      continue;
    bool AllUnused = llvm::all_of(Statement->decls(), [&](const Decl *D) {
      if (isa<TypedefNameDecl>(D))
        return !D->isReferenced();
      const auto *Local = dyn_cast<VarDecl>(D);
      return Local && !Local->isReferenced() && !Local->getType().isDestructedType() &&
             (!Local->getInit() || S.isPure(In, Local->getInit()));
    });
    if (std::optional<Extent> Text = AllUnused ? S.statementExtent(Node) : std::nullopt)
      for (const Decl *D : Statement->decls())
        S.Result.IfUnused[S.place(D->getLocation())] =
            S.file(Node->getBeginLoc()).removeWithComment(Text->Begin, Text->End);
  }
}

/// Whether another thread's write could become visible at \p Node, in a program without races.
bool maySynchronise(const Stmt *Node) {
  std::optional<Call> Called = asCall(Node);
  if (!Called)
    return asBlock(Node) || isa<LambdaExpr>(Node);
  QualType Class = Called->Object ? Called->objectType() : Called->Node->getType();
  return !Called->isLibrary() || Called->isIndirect() || isSynchronisation(Class) ||
         isSelfSynchronised(Class) || Called->Name.starts_with("pthread_") ||
         (Called->method() && !isStandard(Called->Callee));
}

/// Outside a block, a const reference into an atomic variable sees a snapshot. That compiles, but
/// misses the changes that a reference to the plain variable would see.
void addViews(Surveyor &S, const Code &In) {
  for (auto [Position, Node] : llvm::enumerate(In.nodes())) {
    const ValueDecl *Named = variableNamedBy(Node);
    if (!Named || isLibrary(Named) || S.isPrimitive(Named) || isFlag(Named) || In.blockAround(Node))
      continue;
    const Flow &Fate = S.Analysis.follow(In, cast<Expr>(Node));
    const Expr *Full = In.fullExpression(cast<Expr>(Node));
    const ValueDecl *Initialised = In.initialised(Full);
    bool MakesAlias = llvm::any_of(Fate.Aliases, [&](const VarDecl *Alias) {
      // A loop's own references end with it, and its range must not change meanwhile.
      return !Alias->isImplicit() &&
             !(recordOf(Alias->getType()) && recordOf(Alias->getType())->isLambda()) &&
             (Alias == Initialised ||
              llvm::any_of(
                  S.Analysis.frameOf(In).Heap.Edges.lookup(S.Analysis.Table.variable(Alias)),
                  [&](const Edge &Kept) { return In.contains(Full, Kept.Site); }));
    });
    if (!MakesAlias)
      continue;
    if (llvm::any_of(In.nodes().drop_front(Position), maySynchronise) ||
        llvm::any_of(Fate.AliasMentions, [&](const Mention &Use) { return Use.In != &In; }))
      S.Result.Views.emplace(S.variableKey(Named), S.place(cast<Expr>(Node)->getExprLoc()),
                             S.Calls.keyOf(In.owner()));
  }
}

/// Whether a class derived from that of the variable \p Name could lead to other code there.
bool showsItsType(const Code &In, const Expr *Name) {
  const Expr *Operand = In.asOperand(Name);
  if (const auto *Made = dyn_cast_or_null<VarDecl>(In.initialised(In.fullExpression(Name)));
      Made && !Made->isImplicit() && asWritten(In.fullExpression(Name)) == Name)
    return Made->getTypeSourceInfo()->getType()->getContainedDeducedType();
  const Stmt *Parent = In.parent(Operand);
  if (const auto *Unary = dyn_cast_or_null<UnaryOperator>(Parent))
    return Unary->getOpcode() == UO_AddrOf;
  std::optional<Call> Called = asCall(Parent);
  if (!Called || !Called->Callee || Called->Object == Operand)
    return false;
  if (isStandard(Called->Callee))
    return returnsItsArgument(*Called) && showsItsType(In, Called->Node);
  return llvm::any_of(
      Called->Callee->getDeclContext()->lookup(Called->Callee->getDeclName()),
      [](const NamedDecl *Overload) { return isa<FunctionTemplateDecl>(Overload); });
}

void addVisibleTypes(Surveyor &S, const Code &In) {
  for (const Stmt *Node : In.nodes())
    if (const ValueDecl *Named = variableNamedBy(Node);
        Named && Named->getType()->isRecordType() && showsItsType(In, cast<Expr>(Node)))
      if (auto Known = S.Result.Variables.find(S.variableKey(Named));
          Known != S.Result.Variables.end())
        Known->second.MustEndLate = true;
}

void addMembers(Surveyor &S, const CXXRecordDecl *Record, Variable &Known) {
  for (const CXXMethodDecl *Method : Record->methods())
    if (Method->isUserProvided() && !Method->isTemplated() && !Method->isTemplateInstantiation())
      (Method->getAccess() == AS_private && !Method->isVirtual() ? Known.PrivateMembers
                                                                 : Known.Members)
          .push_back(invocationOf(S, Method, Method->getLocation()));
}

/// Each unit must say the same of a variable, whichever instantiations it has.
void addScope(Surveyor &S, const DeclaratorDecl *D, Variable &Known) {
  if (const auto *Record = dyn_cast<CXXRecordDecl>(D->getDeclContext())) {
    Known.Class = simpleName(Record);
    Known.IsPrivate = D->getAccess() == AS_private && !Record->hasFriends();
    if (S.isPrimitive(D) || isFlag(D))
      addMembers(S, Record, Known);
  } else if (const DeclContext *Function = D->getParentFunctionOrMethod()) {
    Known.ScopeEnd = S.place(cast<Decl>(Function)->getEndLoc()).Offset;
  }
}

void addLock(Surveyor &S, const DeclaratorDecl *D, const Key &Name, Variable &Known) {
  Known.What = std::max(Known.What, S.Locks.kindOf(D->getType()));
  Known.IsInner |= S.Locks.isInLockClass(D);
  (S.Locks.neverLocks(D->getType()) ? Known.IsEverStandIn : Known.IsEverReal) = true;
  if (isa<ParmVarDecl>(D))
    S.object(Name, D->getLocation(), "it is a parameter");
}

Variable::Bulk bulkOf(QualType Type) {
  if (!recordOf(Type) || isSmartPointer(Type) || isSelfSynchronised(Type))
    return Variable::Bulk::Small;
  if (!isCopyable(Type) || isEditable(Type))
    return Variable::Bulk::ChangedInPlace;
  return isBulky(Type) ? Variable::Bulk::Copied : Variable::Bulk::Small;
}

/// Whether `stm::uncopied< >` can be put around the type of \p D.
bool canBeUncopied(const DeclaratorDecl *D) {
  QualType Type = D->getType();
  const CXXRecordDecl *Record = Type->isRecordType() ? recordOf(Type) : nullptr;
  const auto *Elaborated = dyn_cast<ElaboratedType>(Type);
  return Record && !Record->isUnion() && !Record->isEffectivelyFinal() && !isa<ParmVarDecl>(D) &&
         !isAtomic(D) && !D->getTypeSourceInfo()->getType()->getContainedDeducedType() &&
         !(Elaborated && Elaborated->getOwnedTagDecl()) && !hasAtomicParts(Type);
}

/// Its thread-safety annotations go with a mutex.
void addAnnotations(Surveyor &S, const Decl *D) {
  auto Add = [&](const Attr *Annotation, ArrayRef<Expr *> Arguments) {
    CharSourceRange Written = S.Sources.getExpansionRange(Annotation->getRange());
    std::optional<Extent> Text = S.extent(Written.getAsRange());
    // A macro that also declares something must stay.
    if (!Text || Annotation->isInherited() ||
        S.Sources.getExpansionLoc(D->getLocation()) == Written.getBegin())
      return;
    for (const Expr *Argument : Arguments)
      anyNode(Argument, [&](const Stmt *Node) {
        const ValueDecl *Named = variableNamedBy(Node);
        if (Named && (S.isPrimitive(Named) || Named->getType()->isDependentType())) {
          FileText File = S.file(Written.getBegin());
          S.Result.Examined.insert(S.place(cast<Expr>(Node)->getExprLoc()));
          S.Result.Removals.emplace(
              std::vector{S.variableKey(Named)},
              File.replace(File.slice(0, Text->Begin).rtrim().size(), Text->End, ""));
        }
        return false;
      });
  };
  for (const Attr *Annotation : D->attrs())
    llvm::TypeSwitch<const Attr *>(Annotation)
        .Case<GuardedByAttr, PtGuardedByAttr>([&](auto *One) { Add(One, One->getArg()); })
        .Case<RequiresCapabilityAttr, LocksExcludedAttr, AcquiredAfterAttr, AcquiredBeforeAttr>(
            [&](auto *Many) { Add(Many, {Many->args_begin(), Many->args_end()}); });
}

/// Such a class works only as long as nobody copies it, and an atomic variable may.
bool mayFreeTwice(const CXXRecordDecl *Record) {
  const CXXDestructorDecl *Destructor = Record->getDestructor();
  const auto *Body = Destructor ? dyn_cast_or_null<CompoundStmt>(Destructor->getBody()) : nullptr;
  return Destructor && Destructor->isUserProvided() && !(Body && Body->body_empty()) &&
         hasHandle(Record) && !Record->hasUserDeclaredCopyConstructor() &&
         !Record->hasUserDeclaredMoveConstructor();
}

void addVariable(Surveyor &S, const DeclaratorDecl *D) {
  Key Name = S.variableKey(D);
  const auto *Stored = dyn_cast<VarDecl>(D);
  auto [Entry, IsNew] = S.Result.Variables.try_emplace(Name);
  Variable &Known = Entry->second;
  if (IsNew) {
    Known.Name = displayName(D);
    Known.Identifier = simpleName(D);
    Known.Where = S.place(D->getLocation());
    addScope(S, D, Known);
  }
  QualType Type = S.Context.getBaseElementType(D->getType());
  bool IsData = !S.isPrimitive(D) && !Type->isDependentType();
  if (S.isPrimitive(D))
    addLock(S, D, Name, Known);
  Known.IsEverData |= IsData;
  if (IsData) {
    Known.Size = std::max(Known.Size, bulkOf(Type.getNonReferenceType()));
    Known.EndsLate |= isCopyable(Type) || isSmartPointer(Type);
    Known.MustEndLate |= !canBeUncopied(D);
  }
  if (isFlag(D)) {
    Known.IsFlag = true;
    surveyFlagDeclaration(S, D);
  }
  Known.IsAtomic |= isAtomicVariable(D);
  Known.IsExposed |= isHeader(S.place(D->getLocation()).File) && D->getAccess() != AS_private &&
                     !D->getParentFunctionOrMethod();
  if (!Stored || Stored->isThisDeclarationADefinition())
    S.Result.Defined.insert(Name);

  S.Result.Declared.emplace(S.place(D->getLocation()), Name);

  if (IsData && !isFlag(D) && !Type->isReferenceType() && !isMovable(Type))
    S.object(Name, D->getLocation(), "its type can be neither copied nor moved");
  else if (IsData && anyInlineClass(Type, mayFreeTwice))
    S.object(Name, D->getLocation(), "a copy of it would share what its destructor may free");
  // Those of pthreads can be copied, but a copy is another lock.
  else if (IsData && !Type->isReferenceType() && containsType(Type, [&](QualType Part) {
             return S.Locks.kindOf(Part) != Variable::Kind::Data;
           }))
    S.object(Name, D->getLocation(), "it contains a lock");
  // The definition of an instantiated static member begins after its template's header.
  if (!isAtomic(D) && !(Stored && isTemplateInstantiation(Stored->getTemplateSpecializationKind())))
    addText(S, D, Name);
}

} // namespace

const ValueDecl *variableNamedBy(const Stmt *Node) {
  const ValueDecl *Named = nullptr;
  if (const auto *Name = dyn_cast<DeclRefExpr>(Node))
    Named = Name->getDecl();
  else if (const auto *Member = dyn_cast<MemberExpr>(Node))
    Named = Member->getMemberDecl();
  return isa_and_nonnull<VarDecl, FieldDecl, BindingDecl>(Named) ? Named : nullptr;
}

void surveyDeclarations(Surveyor &S) {
  for (const Decl *D : S.Index.Declarations) {
    if (isa<NamedDecl>(D))
      S.Result.Examined.insert(S.place(D->getLocation()));
    addAnnotations(S, D);
    const auto *Declared = dyn_cast<DeclaratorDecl>(D);
    if (isa<VarDecl, FieldDecl>(D) && !D->isImplicit() && !D->isInvalidDecl() &&
        Declared->getTypeSourceInfo() && D->getLocation().isValid())
      addVariable(S, Declared);
    else if (isa<FunctionDecl>(D) && !D->isImplicit() && Declared->getInnerLocStart().isValid() &&
             Declared->getInnerLocStart().isFileID())
      S.Result.IfUnused.emplace(
          S.place(D->getLocation()),
          S.file(D->getLocation())
              .insert(S.place(Declared->getInnerLocStart()).Offset, "[[maybe_unused]] "));
  }
  for (const Code &In : S.Index.Codes)
    if (In.runs()) {
      addUnusedLocals(S, In);
      addViews(S, In);
      addVisibleTypes(S, In);
    }
}

} // namespace stmcc::migrate
