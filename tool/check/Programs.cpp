#include "check/Programs.h"

#include "llvm/ADT/StringSet.h"
#include "llvm/Support/Path.h"

using namespace llvm;

namespace stmcc::checker {
namespace {

/// The start of a path such as BUILD/CMakeFiles/NAME.dir/file.o, or nothing.
std::string targetOf(const Unit &Read) {
  const StringRef Output = Read.Output;
  const size_t End = Output.find(".dir/", Output.find("CMakeFiles/"));
  return End == StringRef::npos ? "" : Read.Command.Directory + "/" + Output.take_front(End).str();
}

size_t sharedDirectories(StringRef Left, StringRef Right) {
  const auto Ends = std::mismatch(Left.begin(), Left.end(), Right.begin(), Right.end());
  return std::count(Left.begin(), Ends.first, '/');
}

class Sorter {
public:
  explicit Sorter(ArrayRef<Unit> Units) {
    for (const Unit &Read : Units) {
      Files.push_back({Read.Definitions, sourceOf(Read.Command), targetOf(Read),
                       is_contained(Read.Definitions, "main")});
      if (Files.back().HasMain && !Files.back().Target.empty())
        ProgramTargets.insert(Files.back().Target);
    }
  }

  std::vector<Selection> run() {
    std::vector<Selection> Result;
    for (const File &Seed : Files)
      if (Seed.HasMain)
        Result.push_back(growFrom(Seed));
    for (const File &Seed : Files)
      if (!Seed.IsPlaced)
        Result.push_back(growFrom(Seed));
    return Result;
  }

private:
  struct File {
    ArrayRef<std::string> Definitions;
    std::string Source, Target;
    bool HasMain;
    bool IsPlaced = false;
  };

  /// The files that may be linked with \p Seed, the likeliest first.
  std::vector<File *> candidatesFor(const File &Seed) {
    const auto InTarget = [&](const File *Other) {
      return !Seed.Target.empty() && Other->Target == Seed.Target;
    };
    std::vector<File *> Candidates;
    for (File &Other : Files)
      if (&Other == &Seed ||
          (!Other.HasMain && (InTarget(&Other) || !ProgramTargets.contains(Other.Target))))
        Candidates.push_back(&Other);
    const auto Rank = [&](const File *Other) {
      return std::tuple(Other == &Seed, InTarget(Other),
                        sharedDirectories(Seed.Source, Other->Source), Files.data() - Other);
    };
    sort(Candidates, [&](const File *Left, const File *Right) { return Rank(Left) > Rank(Right); });
    return Candidates;
  }

  Selection growFrom(const File &Seed) {
    Selection Result{{}, Seed.HasMain};
    DenseSet<StringRef> Defined;
    for (File *Next : candidatesFor(Seed)) {
      if (any_of(Next->Definitions, [&](StringRef Name) { return Defined.contains(Name); }))
        continue;
      Defined.insert(Next->Definitions.begin(), Next->Definitions.end());
      Next->IsPlaced = true;
      Result.Members.push_back(Next - Files.data());
    }
    sort(Result.Members);
    return Result;
  }

  std::vector<File> Files;
  StringSet<> ProgramTargets;
};

} // namespace

std::vector<Selection> sortIntoPrograms(ArrayRef<Unit> Units) { return Sorter(Units).run(); }

} // namespace stmcc::checker
