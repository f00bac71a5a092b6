// Lists the text that may name a mutex and yet never runs: what the preprocessor skipped, what a
// template leaves open, and the operands that are not evaluated.

#include "analysis/index/Types.h"
#include "migrate/Survey.h"
#include "syntax/Language.h"

using namespace clang;

namespace stmcc::migrate {
namespace {

using Classes = std::set<std::string>;

void addWithBases(const CXXRecordDecl *Record, Classes &Into) {
  if (!Record || !Into.insert(simpleName(Record).str()).second || !Record->hasDefinition())
    return;
  for (const CXXBaseSpecifier &Base : Record->getDefinition()->bases()) {
    const auto *Open = Base.getType()->getAs<TemplateSpecializationType>();
    const TemplateDecl *Template = Open ? Open->getTemplateName().getAsTemplateDecl() : nullptr;
    addWithBases(Template ? dyn_cast_or_null<CXXRecordDecl>(Template->getTemplatedDecl())
                          : Base.getType()->getAsCXXRecordDecl(),
                 Into);
  }
}

class NameFinder {
public:
  explicit NameFinder(Surveyor &S) : S(S) {
    for (const Decl *D : S.Index.Declarations) {
      const auto *Record = dyn_cast<CXXRecordDecl>(D);
      const auto *Method = dyn_cast<CXXMethodDecl>(D);
      if (const auto *Alias = dyn_cast<TypedefNameDecl>(D))
        ByName[simpleName(Alias)].push_back(Alias->getUnderlyingType()->getAsCXXRecordDecl());
      if (Record && !Record->getTemplateInstantiationPattern())
        ByName[simpleName(Record)].push_back(Record);
      if ((Record && !Record->getTemplateInstantiationPattern()) ||
          (Method && Method->isOutOfLine() && !Method->isTemplateInstantiation()))
        Scopes.emplace_back(S.Sources.getExpansionRange(D->getSourceRange()).getAsRange(),
                            Record ? Record : Method->getParent());
    }
  }

  void addSkipped(SourceRange Range) {
    FileText File = S.file(Range.getBegin());
    Place Begin = S.place(Range.getBegin());
    std::vector<Word> Tokens = File.words(Begin.Offset, S.place(Range.getEnd()).Offset);
    auto [Dead, IsNew] = DeadBranches.try_emplace(Begin.File);
    if (IsNew)
      Dead->second = deadBranchesOf(File);
    for (Extent Branch : Dead->second)
      llvm::erase_if(Tokens, [&](const Word &Token) {
        return Branch.Begin <= Token.Begin && Token.Begin < Branch.End;
      });
    S.SkippedText.push_back({Begin, Tokens});
    std::shared_ptr<Classes> Around = classesAround(Range.getBegin());
    unsigned MacroEnd = 0;
    for (size_t I = 1; I < Tokens.size(); ++I) {
      StringRef Name = File.spelling(Tokens[I]);
      tok::TokenKind Before = Tokens[I - 1].Kind;
      if (Before == tok::hash && Name == "define")
        MacroEnd = endOfDirective(File, Tokens[I].Begin);
      if (Tokens[I].Kind != tok::raw_identifier || Before == tok::less ||
          (Before == tok::coloncolon && I > 1 && File.spelling(Tokens[I - 2]) == "std"))
        continue;
      if (auto Named = ByName.find(Name); Named != ByName.end())
        for (const CXXRecordDecl *Record : Named->second)
          addWithBases(Record, *Around);
      OpenName::Form Written = Tokens[I].Begin < MacroEnd ? OpenName::Form::InMacro
                               : Before == tok::period || Before == tok::arrow
                                   ? OpenName::Form::AfterObject
                               : Before == tok::coloncolon ? OpenName::Form::AfterScope
                                                           : OpenName::Form::Bare;
      S.Result.OpenNames.try_emplace({Name.str(), File.place(Tokens[I].Begin)},
                                     OpenName{Written, Around});
    }
  }

  void addName(const Expr *Name) {
    if (const auto *Member = dyn_cast<CXXDependentScopeMemberExpr>(Name))
      addOpen(Name, Member->getMemberNameInfo(), OpenName::Form::AfterObject);
    else if (const auto *Scoped = dyn_cast<DependentScopeDeclRefExpr>(Name))
      addOpen(Name, Scoped->getNameInfo(), OpenName::Form::AfterScope);
    else if (const ValueDecl *Named = variableNamedBy(Name);
             S.isPrimitive(Named) || isFlag(Named) ||
             (isa_and_nonnull<FieldDecl, VarDecl>(Named) && !isa<ParmVarDecl>(Named) &&
              Named->getType()->isDependentType()))
      S.Result.Mentions.emplace(S.variableKey(Named), S.place(Name->getExprLoc()));
  }

private:
  void addOpen(const Expr *Name, const DeclarationNameInfo &Spelt, OpenName::Form Written) {
    // A mutex is never called.
    if (!S.Index.Callees.contains(Name))
      S.Result.OpenNames.try_emplace({Spelt.getAsString(), S.place(Spelt.getLoc())},
                                     OpenName{Written, classesAround(Spelt.getLoc())});
  }

  std::shared_ptr<Classes> classesAround(SourceLocation Loc) const {
    Loc = S.Sources.getExpansionLoc(Loc);
    auto Found = std::make_shared<Classes>();
    // The locations of one file are numbered in a row.
    for (const auto &[Range, Record] : Scopes)
      if (Range.fullyContains(Loc))
        for (const DeclContext *Scope = Record; Scope; Scope = Scope->getParent())
          addWithBases(dyn_cast<CXXRecordDecl>(Scope), *Found);
    return Found;
  }

  Surveyor &S;
  llvm::StringMap<SmallVector<const CXXRecordDecl *, 1>> ByName;
  llvm::StringMap<std::vector<Extent>> DeadBranches;
  /// The text that may name the members of each class.
  std::vector<std::pair<SourceRange, const CXXRecordDecl *>> Scopes;
};

} // namespace

void surveyNames(Surveyor &S, ArrayRef<SourceRange> Skipped) {
  NameFinder Finder(S);
  for (SourceRange Range : Skipped)
    if (isUserCode(S.Sources, Range.getBegin()))
      Finder.addSkipped(Range);
  for (const Expr *Name : S.Index.Names)
    Finder.addName(Name);
}

} // namespace stmcc::migrate
