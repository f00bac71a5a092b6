// Prints findings as Clang prints its diagnostics, from sources that may have moved or changed
// since they were compiled.

#ifndef STMCC_LINK_PRINTER_H
#define STMCC_LINK_PRINTER_H

#include "link/Module.h"

#include "clang/Basic/Diagnostic.h"
#include "llvm/ADT/StringMap.h"
#include "llvm/ADT/StringSet.h"

namespace stmcc::link {

class Printer {
public:
  /// \p Program is what messages without a place begin with. \p Arguments are a compiler's, of
  /// which those count that say how diagnostics look, and `-w`.
  Printer(llvm::StringRef Program, llvm::ArrayRef<const char *> Arguments);
  ~Printer();

  /// \p Owners has the module of each part of the link. A finding that has been printed already, as
  /// for another program, is left out.
  void print(const program::Finding &Found, llvm::ArrayRef<const Module *> Owners);

  /// A warning that is about no place in a source.
  void warn(const llvm::Twine &Text);

  /// Prints "2 warnings generated.", if there were any findings. Gives whether none was an error.
  bool finish();

private:
  struct Source;
  class Snippets;
  using Level = clang::DiagnosticsEngine::Level;

  const Source &sourceOf(const program::Message &Said, const Module &Owner);
  void print(Level Severity, const program::Message &Said, const Source &Text);
  void printLine(const llvm::Twine &Start, Level Severity, llvm::StringRef Text) const;

  std::string Program;
  llvm::IntrusiveRefCntPtr<clang::DiagnosticOptions> Options;
  std::unique_ptr<Snippets> Renderer;
  llvm::StringMap<std::unique_ptr<Source>> Sources;
  llvm::StringSet<> Printed, ReportedChanges;
  unsigned Warnings = 0, Errors = 0;
};

} // namespace stmcc::link

#endif // STMCC_LINK_PRINTER_H
