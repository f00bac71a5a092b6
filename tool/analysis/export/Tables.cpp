#include "analysis/export/Tables.h"

#include "analysis/export/Untranslated.h"
#include "analysis/index/Atomics.h"
#include "analysis/index/Types.h"
#include "syntax/Language.h"

#include "clang/AST/ASTLambda.h"
#include "llvm/Support/xxhash.h"

using namespace clang;

namespace stmcc {
namespace {

using program::Key;
using Traits = program::Function;

/// Leaves room for the cells of a function.
constexpr unsigned LocalKeyShift = 20;

QualType typeOf(const CXXRecordDecl *Record) { return {Record->getTypeForDecl(), 0}; }

unsigned traitsOf(const FunctionDecl *Function) {
  const auto *Method = dyn_cast<CXXMethodDecl>(Function);
  auto If = [](bool Holds, Traits::Trait Which) { return Holds ? Which : 0U; };
  return If(isLibrary(Function), Traits::IsLibrary) |
         If(!isLibrary(Function) && isNoexcept(Function), Traits::IsNoexcept) |
         If(Function->getIdentifier(), Traits::HasPlainName) |
         If(isLambdaCallOperator(Function), Traits::IsLambda) |
         If(isa<CXXConstructorDecl, CXXDestructorDecl>(Function), Traits::OwnsObject) |
         If(Method && Method->isImplicitObjectMemberFunction(), Traits::IsMember) |
         If(Method && Method->isVirtual(), Traits::IsVirtual) |
         If(Function->isWeak(), Traits::IsWeak) |
         If(isDefinedForOthers(Function), Traits::IsExported);
}

} // namespace

program::Passing passingOf(QualType Type) {
  using program::Passing;
  if (Type.isNull())
    return Passing::Nothing;
  QualType Value = Type.getNonReferenceType();
  bool IsPointer = Value->isPointerType() || Value->isMemberFunctionPointerType();
  if (Type->isReferenceType() || Type->isRecordType())
    return IsPointer ? Passing::PointerInPlace : Passing::InPlace;
  return IsPointer ? Passing::Pointer : Passing::Nothing;
}

bool isDefinedForOthers(const FunctionDecl *Function) {
  const FunctionDecl *Definition = nullptr;
  if (!Function->isDefined(Definition) || Definition->isDeleted() || Definition->isTemplated() ||
      Definition->isInvalidDecl())
    return false;
  GVALinkage Linkage = Function->getASTContext().GetGVALinkageForFunction(Definition);
  return Linkage == GVA_StrongExternal || Linkage == GVA_StrongODR;
}

Tables::Tables(Analyser &A, Ownership &Layout, bool IsTranslated)
    : A(A), Layout(Layout), Sources(A.Context.getSourceManager()),
      Silent(new DiagnosticIDs, new DiagnosticOptions, new IgnoringDiagConsumer),
      Mangler(ItaniumMangleContext::create(A.Context, Silent)) {
  Result.IsTranslated = IsTranslated;
  location(Sources.getLocForStartOfFile(Sources.getMainFileID()));
}

program::FileId Tables::file(PresumedLoc Place, FileID Text) {
  program::FileId &Known = Files[Place.getFilename()];
  if (!Known) {
    SmallString<128> Path(Place.getFilename());
    A.Context.getLangOpts().remapPathPrefix(Path);
    // After a `#line`, the place is in a file that has not been read.
    Known = Result.Files.add({save(Path), Place.getFileID().isValid()
                                              ? llvm::xxh3_64bits(originalText(Sources, Text))
                                              : 0});
  }
  return Known;
}

program::Location Tables::location(SourceLocation Loc) {
  if (Loc.isInvalid())
    return {};
  auto [Known, IsNew] = Locations.try_emplace(Loc);
  if (!IsNew)
    return Known->second;
  SourceLocation Written = Sources.getFileLoc(Loc);
  if (PresumedLoc Place = Sources.getPresumedLoc(Written); Place.isValid())
    Known->second = {file(Place, Sources.getFileID(Written)), Place.getLine(), Place.getColumn(),
                     Result.IsTranslated ? pragmasAt(A.Context.getDiagnostics(), Loc) : 0};
  return Known->second;
}

SourceLocation Tables::find(StringRef Path, program::Position At) const {
  SourceLocation First;
  for (const auto &[Loc, Known] : Locations)
    if (Known.Line == At.Line && Known.Column == At.Column && Known.In &&
        Result.Files[Known.In].Path == Path && (First.isInvalid() || Loc < First))
      First = Loc;
  return First;
}

program::Chain Tables::chain(const Chain &Path) {
  program::Chain Made;
  for (const Step &Each : Path)
    Made.Steps.push_back({location(Each.Loc), function(Each.Callee)});
  return Made;
}

program::VariableId Tables::variable(const ValueDecl *Variable) {
  if (!Variable)
    return {};
  if (program::VariableId Known = Variables.lookup(Variable))
    return Known;
  program::Variable Added{keyOf(Variable), save(displayName(Variable)), {}, {}};
  if (!isLibrary(Variable)) {
    Added.At = location(Variable->getLocation());
    Added.Specifier = location(specifierPlace(Variable));
  }
  return Variables[Variable] = Result.Variables.add(Added);
}

program::FieldId Tables::field(const FieldDecl *Field) {
  if (!Field)
    return {};
  if (program::FieldId Known = Fields.lookup(Field))
    return Known;
  const auto *Class = cast<CXXRecordDecl>(Field->getParent());
  Ownership::Role Is = Layout.roleOf(Field);
  program::Field Added;
  Added.Identity = keyOf(Field);
  Added.Class = keyOf(Class);
  // Which of several pairs lends its field to the others differs from unit to unit.
  if (standardName(typeOf(Class)) == "pair")
    Added.Identity = keyOf(Field->getName()), Added.Class = keyOf("pair");
  Added.Type = keyOf(Field->getType());
  Added.Beyond = Is.Beyond;
  Added.CanOwn = Is.CanOwn;
  Added.IsCapture = Class->isLambda();
  Added.IsReference = Field->getType()->isReferenceType();
  Added.IsStringStream = isStringStream(Field->getType());
  if (Added.IsCapture) {
    for (auto [Captured, Stored] : Layout.capturesOf(Class))
      if (Stored == Field)
        Added.Declared = variable(Captured);
  } else if (Is.IsMember) {
    Added.Declared = variable(Field);
  }
  return Fields[Field] = Result.Fields.add(Added);
}

program::FunctionId Tables::function(const FunctionDecl *Function) {
  if (!Function)
    return {};
  Function = Function->getCanonicalDecl();
  if (program::FunctionId Known = Functions.lookup(Function))
    return Known;
  const FunctionDecl *Definition = Function;
  bool IsDefined = Function->hasBody(Definition);
  program::Function Added;
  Added.Identity = keyOf(Function);
  Added.Traits = traitsOf(Function);
  if (A.Relies.SavesCaptures.lookup(A.Index.codeOf(Function)))
    Added.Traits |= Traits::SavesCaptures;
  if (const Code *Body = Result.IsTranslated ? nullptr : A.Index.codeOf(Function);
      Body && Body->runs() && skipsCleanup(A, *Body))
    Added.Traits |= Traits::SkipsCleanup;
  if (Function->isExternallyVisible() && !Function->isInvalidDecl() &&
      (!IsDefined || Added.has(Traits::IsExported)))
    Added.Symbol = symbolOf(Function);
  if (Added.has(Traits::IsVirtual))
    Added.TypeInfo = typeInfoOf(cast<CXXMethodDecl>(Function)->getParent());
  if (!Added.has(Traits::IsLambda)) {
    // That of a lambda or a local class would spell out a path.
    std::string Name = Function->getNameAsString();
    std::string Qualified =
        Function->isExternallyVisible() && !Function->getParentFunctionOrMethod()
            ? Function->getQualifiedNameAsString()
            : Name;
    Added.Name = save(StringRef(Qualified).contains(" at ") ? Name : Qualified);
    Added.Qualifier = Added.Name.ends_with(Name) ? Added.Name.size() - Name.size() : 0;
  }
  if (!Added.has(Traits::IsLibrary))
    Added.At = location(Definition->getLocation());
  if (SourceRange Specifier = removableNoexcept(Definition);
      Added.has(Traits::IsNoexcept) && Specifier.isValid()) {
    Added.NoexceptBegin = location(Specifier.getBegin());
    Added.NoexceptEnd = location(
        Lexer::getLocForEndOfToken(Specifier.getEnd(), 0, Sources, A.Context.getLangOpts()));
  }
  for (const ParmVarDecl *Parameter : Function->parameters())
    Added.Parameters.push_back(passingOf(Parameter->getType()));
  return Functions[Function] = Result.Functions.add(std::move(Added));
}

program::FunctionId Tables::callee(const FunctionDecl *Function) {
  Callees.insert(Function->getCanonicalDecl());
  return function(Function);
}

Key Tables::keyOf(StringRef Text) { return Key(llvm::xxh3_64bits(Text) & ~std::uint64_t{1}); }

Key Tables::keyOf(QualType Type) {
  const CXXRecordDecl *Record = Type.isNull() || Type->isReferenceType() ? nullptr : recordOf(Type);
  return Record ? keyOf(Record) : Key::None;
}

Key Tables::keyOf(const NamedDecl *D) {
  D = cast<NamedDecl>(D->getCanonicalDecl());
  if (auto Known = Keys.find(D); Known != Keys.end())
    return Known->second;
  Key Made = makeKey(D);
  return Keys[D] = Made;
}

std::vector<Key> Tables::keysOfAll(std::vector<const ValueDecl *> Declarations) {
  llvm::erase_if(Declarations, [](const ValueDecl *Each) {
    return Each->getType().isConstQualified() || isLibrary(Each);
  });
  // The order of a set of pointers differs from run to run, and local keys are counted out.
  llvm::sort(Declarations, [](const Decl *L, const Decl *R) { return L->getID() < R->getID(); });
  std::vector<Key> Found;
  for (const ValueDecl *Each : Declarations)
    Found.push_back(keyOf(Each));
  return Found;
}

Key Tables::makeKey(const NamedDecl *D) {
  if (const auto *Field = dyn_cast<FieldDecl>(D); Field && Field->getLocation().isValid())
    return program::cellOf(keyOf(Field->getParent()), Field->getFieldIndex());
  if (const auto *Parameter = dyn_cast<ParmVarDecl>(D))
    if (const auto *Function = dyn_cast<FunctionDecl>(Parameter->getDeclContext()))
      return program::cellOf(keyOf(Function), Parameter->getFunctionScopeIndex() + 1);
  const auto *Variable = dyn_cast<VarDecl>(D);
  const auto *Record = dyn_cast<CXXRecordDecl>(D);
  // Each unit has its own copy of a lambda, and so a function of one needs no symbol.
  bool IsShared = isa<FunctionDecl>(D) ? !isLambdaCallOperator(cast<FunctionDecl>(D))
                  : Record             ? !Record->isLambda()
                                       : Variable && !Variable->hasLocalStorage();
  if (IsShared && !D->isTemplated() && !D->isInvalidDecl() &&
      (D->isExternallyVisible() || (Variable && Variable->isStaticLocal() &&
                                    A.Context.GetGVALinkageForVariable(Variable) != GVA_Internal)))
    return keyOf(Record ? typeInfoOf(Record) : symbolOf(D));
  return Key(++LocalKeys << LocalKeyShift | 1);
}

StringRef Tables::symbolOf(const NamedDecl *D) {
  StringRef &Known = Symbols[D->getCanonicalDecl()];
  if (!Known.empty())
    return Known;
  // An `asm` label may be on any declaration.
  D = D->getMostRecentDecl();
  if (!Mangler->shouldMangleDeclName(D))
    return Known = D->getName();
  SmallString<128> Symbol;
  llvm::raw_svector_ostream Out(Symbol);
  // The other variants may be missing, or be no more than aliases.
  if (const auto *Constructor = dyn_cast<CXXConstructorDecl>(D))
    Mangler->mangleName({Constructor, Ctor_Base}, Out);
  else if (const auto *Destructor = dyn_cast<CXXDestructorDecl>(D))
    Mangler->mangleName({Destructor, Dtor_Base}, Out);
  else if (const auto *Function = dyn_cast<FunctionDecl>(D))
    Mangler->mangleName(Function, Out);
  else
    Mangler->mangleName(cast<VarDecl>(D), Out);
  return Known = save(StringRef(Symbol).ltrim('\1'));
}

StringRef Tables::typeInfoOf(const CXXRecordDecl *Class) {
  StringRef &Known = Symbols[Class->getCanonicalDecl()];
  if (Known.empty() && Class->isExternallyVisible()) {
    SmallString<128> Symbol;
    llvm::raw_svector_ostream Out(Symbol);
    Mangler->mangleCXXRTTI(typeOf(Class), Out);
    Known = save(Symbol);
  }
  return Known;
}

} // namespace stmcc
