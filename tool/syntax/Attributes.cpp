#include "syntax/Attributes.h"

#include "syntax/Masks.h"
#include "syntax/Unit.h"

#include "clang/AST/ASTContext.h"
#include "clang/AST/Attr.h"
#include "clang/Basic/ParsedAttrInfo.h"
#include "clang/Sema/ParsedAttr.h"
#include "clang/Sema/Scope.h"
#include "clang/Sema/Sema.h"

using namespace clang;
using llvm::StringRef;

namespace stmcc {
namespace {

/// AnnotateTypeAttr is the one annotation that instantiations keep and redeclarations do not
/// inherit. Sema gives it no meaning on a declaration.
void annotate(Decl &Declaration, StringRef Name, const ParsedAttr &Parsed) {
  Declaration.addAttr(AnnotateTypeAttr::CreateImplicit(Declaration.getASTContext(), Name, nullptr,
                                                       0, Parsed.getRange()));
}

class SpecifierInfo : public ParsedAttrInfo {
public:
  SpecifierInfo() {
    static constexpr Spelling Only{ParsedAttr::AS_GNU, SpecifierAttribute};
    Spellings = Only;
  }

  AttrHandling handleDeclAttribute(Sema &S, Decl *D, const ParsedAttr &Parsed) const override {
    if (Unit *Current = Unit::find(S.getSourceManager()))
      Current->placement().attachSpecifier(*D, Parsed.getLoc());
    annotate(*D, SpecifierAttribute, Parsed);
    return AttributeApplied;
  }
};

class AlternativeInfo : public ParsedAttrInfo {
public:
  AlternativeInfo() {
    static constexpr Spelling Only{ParsedAttr::AS_GNU, AlternativeAttribute};
    Spellings = Only;
  }

  AttrHandling handleDeclAttribute(Sema &S, Decl *D, const ParsedAttr &Parsed) const override {
    auto *Caught = dyn_cast<VarDecl>(D);
    if (!Caught)
      return AttributeNotApplied;
    annotate(*Caught, AlternativeAttribute, Parsed);
    // Sema leaves an unnamed variable out of its scope. With it there, the scope shows whether
    // the parser is in a block.
    S.getCurScope()->AddDecl(Caught);
    if (keywordBehind(S.getSourceManager(), Parsed.getLoc()) == KeywordKind::OrElse)
      giveUniqueType(*Caught, Parsed.getLoc());
    if (Unit *Current = Unit::find(S.getSourceManager()))
      Current->placement().addFunctionWithBlock(*cast<Decl>(S.CurContext));
    return AttributeApplied;
  }

private:
  /// Clang warns of two handlers for one type, so each catches `char (*)[N]` with an N of its own.
  static void giveUniqueType(VarDecl &Caught, SourceLocation Loc) {
    ASTContext &Context = Caught.getASTContext();
    QualType Unique = Context.getPointerType(
        Context.getConstantArrayType(Context.CharTy, llvm::APInt(64, Loc.getRawEncoding()), nullptr,
                                     ArraySizeModifier::Normal, 0));
    Caught.setType(Unique);
    Caught.setTypeSourceInfo(Context.getTrivialTypeSourceInfo(Unique, Loc));
  }
};

template <const char *Name> class FunctionInfo : public ParsedAttrInfo {
public:
  FunctionInfo() {
    static constexpr Spelling Only{ParsedAttr::AS_CXX11, Name};
    Spellings = Only;
  }

  AttrHandling handleDeclAttribute(Sema &S, Decl *D, const ParsedAttr &Parsed) const override {
    if (isa<FunctionDecl>(D)) {
      annotate(*D, Name, Parsed);
      return AttributeApplied;
    }
    DiagnosticsEngine &Engine = S.getDiagnostics();
    Engine.Report(Parsed.getLoc(), Engine.getCustomDiagID(DiagnosticsEngine::Error,
                                                          "'[[%0]]' applies only to functions"))
        << Name;
    return AttributeNotApplied;
  }
};

const ParsedAttrInfoRegistry::Add<SpecifierInfo> Specifier(SpecifierAttribute, "");
const ParsedAttrInfoRegistry::Add<AlternativeInfo> Alternative(AlternativeAttribute, "");
const ParsedAttrInfoRegistry::Add<FunctionInfo<IoAttribute>> Io(IoAttribute, "");
const ParsedAttrInfoRegistry::Add<FunctionInfo<SafeAttribute>> Safe(SafeAttribute, "");

} // namespace

const Attr *findAnnotation(const Decl &Declaration, StringRef Name) {
  for (const auto *Annotation : Declaration.specific_attrs<AnnotateTypeAttr>())
    if (Annotation->getAnnotation() == Name)
      return Annotation;
  return nullptr;
}

} // namespace stmcc
