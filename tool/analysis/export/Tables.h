// Gives the declarations and places of a translation unit their portable forms, each once.

#ifndef STMCC_ANALYSIS_EXPORT_TABLES_H
#define STMCC_ANALYSIS_EXPORT_TABLES_H

#include "analysis/Passes.h"
#include "program/Unit.h"

#include "clang/AST/Mangle.h"
#include "llvm/Support/StringSaver.h"

namespace stmcc {

class Tables {
public:
  Tables(Analyser &A, Ownership &Layout, bool IsTranslated);

  llvm::StringRef save(const llvm::Twine &Text) { return Strings.save(Text); }
  program::Location location(clang::SourceLocation Loc);
  /// The way back; invalid unless `location` has given that place.
  clang::SourceLocation find(llvm::StringRef Path, program::Position At) const;
  program::Chain chain(const Chain &Path);

  program::VariableId variable(const clang::ValueDecl *Variable);
  program::FieldId field(const clang::FieldDecl *Field);
  program::FunctionId function(const clang::FunctionDecl *Function);
  /// The same for one that the link may call, which therefore needs its body.
  program::FunctionId callee(const clang::FunctionDecl *Function);

  /// For a variable, a field, a function or a class.
  program::Key keyOf(const clang::NamedDecl *D);
  /// That of its class; None if \p Type is none.
  program::Key keyOf(clang::QualType Type);
  static program::Key keyOf(llvm::StringRef Text);
  /// Of the user's variables and fields that can change.
  template <class Set> std::vector<program::Key> keysOf(const Set &Declarations) {
    return keysOfAll({Declarations.begin(), Declarations.end()});
  }
  llvm::StringRef symbolOf(const clang::NamedDecl *D);

  program::Unit Result;
  /// All that `callee` has been asked for, by their first declarations.
  llvm::SetVector<const clang::FunctionDecl *> Callees;

private:
  program::FileId file(clang::PresumedLoc Place, clang::FileID Text);
  std::vector<program::Key> keysOfAll(std::vector<const clang::ValueDecl *> Declarations);
  program::Key makeKey(const clang::NamedDecl *D);
  llvm::StringRef typeInfoOf(const clang::CXXRecordDecl *Class);

  Analyser &A;
  Ownership &Layout;
  const clang::SourceManager &Sources;
  /// A name that cannot be mangled is no error, as the program may never need it.
  clang::DiagnosticsEngine Silent;
  std::unique_ptr<clang::MangleContext> Mangler;
  llvm::BumpPtrAllocator Storage;
  llvm::StringSaver Strings{Storage};

  llvm::DenseMap<const char *, program::FileId> Files;
  llvm::DenseMap<clang::SourceLocation, program::Location> Locations;
  llvm::DenseMap<const clang::Decl *, program::VariableId> Variables;
  llvm::DenseMap<const clang::Decl *, program::FieldId> Fields;
  llvm::DenseMap<const clang::Decl *, program::FunctionId> Functions;
  llvm::DenseMap<const clang::Decl *, program::Key> Keys;
  llvm::DenseMap<const clang::Decl *, llvm::StringRef> Symbols;
  std::uint64_t LocalKeys = 0;
};

program::Passing passingOf(clang::QualType Type);

/// Whether the unit's object defines \p Function for others to call, whether or not it does so.
bool isDefinedForOthers(const clang::FunctionDecl *Function);

} // namespace stmcc

#endif
