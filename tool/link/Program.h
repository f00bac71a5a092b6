// The code that a link brought together, ready for the check of the whole program.
//
//   Request    what the linker was asked
//   Loader     opens those files as Modules
//   Module     an object or shared library, in Elf or Bitcode, and the Records that it carries
//   Selection  the modules that the linker took
//   Program    hands their summaries to program::check
//   Printer    prints what that finds

#ifndef STMCC_LINK_PROGRAM_H
#define STMCC_LINK_PROGRAM_H

#include "link/Module.h"
#include "link/Printer.h"

namespace stmcc::link {

/// Whether there is anything to do for a program that is made of some of \p Modules.
template <typename Range> bool needsCheck(const Range &Modules) {
  return llvm::any_of(Modules, [](const Module &Part) {
    return !Part.Fault.empty() || llvm::any_of(Part.Records, std::mem_fn(&Record::HasBlocks));
  });
}

class Program {
public:
  /// Warns of the modules whose records cannot be used, and takes those from them.
  Program(std::vector<Module *> Modules, Printer &Output);

  /// \p Options says all but what the modules do. \p Wanted chooses among the findings.
  void check(program::Link Options,
             llvm::function_ref<bool(const Module &)> Wanted = nullptr) const;

  /// The records for one file that holds all the modules but the shared libraries.
  std::string mergedRecords() const;

private:
  void inspect(Module &Part);

  std::vector<Module *> Modules;
  /// Those with some code that no summary covers.
  std::vector<const Module *> Unseen;
  Printer &Output;
};

} // namespace stmcc::link

#endif // STMCC_LINK_PROGRAM_H
