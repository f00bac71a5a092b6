#include "stmcc/ImpliedOptions.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/ADT/StringSet.h"
#include "llvm/Support/CommandLine.h"
#include "llvm/Support/Path.h"
#include "llvm/Support/StringSaver.h"

namespace stmcc {
namespace {

using llvm::StringRef;

/// The query has each of these with the value below, in place of the user's options.
constexpr std::array<StringRef, 6> OrderedOptions = {"-I",         "-iquote", "-isystem",
                                                     "-idirafter", "-D",      "-U"};
constexpr StringRef Placeholder = "__stmcc_placeholder";

Words preprocessorJob(StringRef Answer) {
  for (const StringRef Line : llvm::split(Answer, '\n')) {
    llvm::BumpPtrAllocator Storage;
    llvm::StringSaver Saver(Storage);
    llvm::SmallVector<const char *> Job;
    llvm::cl::TokenizeGNUCommandLine(Line, Saver, Job);
    if (Job.size() > 1 &&
        (llvm::sys::path::filename(Job[0]) == "cc1plus" || StringRef(Job[1]) == "-cc1"))
      return {Job.begin(), Job.end()};
  }
  return {};
}

} // namespace

Words impliedOptionsQuery() {
  Words Line = {"-###", "-E", "-x", "c++", "/dev/null"};
  for (const StringRef Option : OrderedOptions)
    append(Line, {Option.str(), Placeholder.str()});
  return Line;
}

ImpliedOptions readImpliedOptions(StringRef Answer) {
  const Words Job = preprocessorJob(Answer);
  ImpliedOptions Found;
  Found.AreClangs = llvm::is_contained(Job, "-cc1");
  if (Found.AreClangs && !llvm::is_contained(Job, "-fcxx-exceptions"))
    Found.Before.push_back("-fno-exceptions");

  llvm::StringSet<> Passed;
  for (size_t I = 0; I < Job.size(); ++I) {
    StringRef Word = Job[I];
    const auto *Option =
        llvm::find_if(OrderedOptions, [&](StringRef Name) { return Word.consume_front(Name); });
    if (Option != OrderedOptions.end()) {
      const StringRef Value = Word.empty() && I + 1 < Job.size() ? Job[++I] : Word;
      if (Value == Placeholder)
        Passed.insert(*Option);
      else
        append(Passed.contains(*Option) ? Found.After : Found.Before, {Option->str(), Value.str()});
    } else if (Word.starts_with("-std=") ||
               llvm::is_contained({"-fno-exceptions", "-fno-rtti", "-fopenmp", "-pthread"}, Word)) {
      Found.Before.push_back(Word.str());
    } else if (Word.ends_with("/c++/v1")) {
      Found.Before.push_back("-stdlib=libc++");
    }
  }
  return Found;
}

} // namespace stmcc
