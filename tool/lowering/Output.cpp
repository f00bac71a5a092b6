#include "lowering/Output.h"

#include "syntax/Language.h"

#include "clang/Basic/CharInfo.h"
#include "llvm/Support/FileSystem.h"

using namespace clang;

namespace stmcc {
namespace {

constexpr StringRef ByteOrderMark = "\xEF\xBB\xBF";

/// A stretch of a file and what takes its place: text, or the header that a directive entered.
struct Splice {
  unsigned End;
  std::string Text;
  FileID Header;
};

class Writer {
public:
  Writer(const TokenLog &Log, const Rewrite &Edits)
      : Log(Log), Edits(Edits), Sources(Log.sources()) {}

  TranslatedText run() {
    spliceEdits();
    chooseInlined();
    spliceDirectives();
    Text = "#include <stm/stm.h>\n#include <stm/lowered/lowered.h>\n";
    // A precompiled header comes before these, and may end with a `#pragma pack` in force.
    if (Sources.loaded_sloc_entry_size() != 0)
      Text = "#pragma pack(push)\n#pragma pack()\n" + Text + "#pragma pack(pop)\n";
    for (const Inclusion &Forced : Log.Inclusions)
      if (isForced(Forced) && Forced.Entered.isValid()) {
        if (Inlined.contains(Forced.File))
          writeFile(Forced.Entered);
        else
          Text += includeByPath(Forced.File) + "\n";
      }
    writeFile(Sources.getMainFileID());
    return {std::move(Text), std::move(Written)};
  }

private:
  /// By an `-include` option. What the front end itself puts there is in angle brackets.
  bool isForced(const Inclusion &Directive) const {
    return !Sources.getFileEntryForID(Directive.Includer) &&
           Directive.Includer != Sources.getMainFileID() && !Directive.IsAngled &&
           !Directive.File.getName().ends_with("stm/stm.h");
  }

  static std::string includeByPath(FileEntryRef File) {
    SmallString<128> Path(File.getName());
    if (llvm::sys::fs::make_absolute(Path))
      Path = File.getName();
    return ("#include \"" + Path + "\"").str();
  }

  SourceLocation startOf(unsigned Index) const {
    return Sources.getExpansionLoc(Log[Index].getLocation());
  }

  /// Each edited token is replaced together with all that came from the same macro call.
  void spliceEdits() {
    std::optional<unsigned> Done;
    for (unsigned Index : Edits.edited()) {
      if (Done && Index <= *Done)
        continue;
      SourceLocation Start = startOf(Index), End = Start;
      Tokens Call{Index, Index};
      while (Call.First > 0 && startOf(Call.First - 1) == Start)
        --Call.First;
      while (Call.Last + 1 < Log.size() && startOf(Call.Last + 1) == Start)
        ++Call.Last;
      for (unsigned I = Call.First; I <= Call.Last; ++I)
        End = std::max(End, Sources.getExpansionRange(Log[I].getLocation()).getEnd());
      End = End.getLocWithOffset(Lexer::MeasureTokenLength(End, Sources, Log.language()));
      auto [File, Begin] = Sources.getDecomposedLoc(Start);
      Splices[File][Begin] = {Sources.getFileOffset(End), expansionOf(Call, Start, End), {}};
      Done = Call.Last;
    }
  }

  std::string expansionOf(Tokens Call, SourceLocation Start, SourceLocation End) const {
    std::string Expansion = Edits.text(Call);
    // Later macros must not count up to the same numbers again.
    for (auto Use = Log.CounterUses.lower_bound(Start); Use != Log.CounterUses.end() && *Use < End;
         ++Use)
      Expansion += "\n#if __COUNTER__\n#endif\n";
    return Expansion;
  }

  /// A header is inlined if it has an edit; if it includes one that is, since that would bring the
  /// original back; or if it can be found only from beside one that is.
  void chooseInlined() {
    for (const auto &[File, Edited] : Splices)
      Inlined.insert(Sources.getFileEntryForID(File));
    Inlined.insert(Sources.getFileEntryForID(Sources.getMainFileID()));
    for (const Inclusion &Directive : Log.Inclusions)
      if (isForced(Directive) && Directive.Entered.isValid() &&
          isUserCode(Sources, Sources.getLocForStartOfFile(Directive.Entered)))
        Inlined.insert(Directive.File);
    for (size_t Before = 0; std::exchange(Before, Inlined.size()) != Inlined.size();)
      for (const Inclusion &Directive : Log.Inclusions) {
        const FileEntry *Includer = Sources.getFileEntryForID(Directive.Includer);
        if (Includer && Inlined.contains(Directive.File))
          Inlined.insert(Includer);
        else if (Includer && Directive.BesideIncluder && Inlined.contains(Includer))
          Inlined.insert(Directive.File);
      }
  }

  void spliceDirectives() {
    for (const Inclusion &Directive : Log.Inclusions)
      if (Inlined.contains(Directive.File))
        Splices[Directive.Includer][Directive.Begin] = {Directive.End, "", Directive.Entered};
      else if (Directive.IsNext)
        Splices[Directive.Includer][Directive.Begin] = {
            Directive.End, includeByPath(Directive.File), {}};
    for (const Patch &Patched : Log.Patches)
      Splices[Patched.File][Patched.Begin] = {Patched.End, Patched.Text, {}};
  }

  void writeFile(FileID File) {
    StringRef Source = originalText(Sources, File);
    unsigned At = Source.starts_with(ByteOrderMark) ? ByteOrderMark.size() : 0;
    markLine(File, At);
    for (const auto &[Begin, Replaced] : Splices[File]) {
      if (Begin < At)
        continue;
      copy(Source.slice(At, Begin));
      At = Replaced.End;
      if (Replaced.Header.isValid()) {
        writeFile(Replaced.Header);
        markLine(File, At);
        continue;
      }
      size_t Start = Text.size();
      glue(Text, Replaced.Text);
      if (StringRef(Replaced.Text).contains('\n') ||
          Source.slice(Begin, At).find_first_of("\r\n") != StringRef::npos)
        markLine(File, At);
      else if ((isWhitespace(Text.back()) || Text.back() == '(') && Source.substr(At, 1) == " ")
        ++At;
      Written.push_back({Start, Text.size(), placeOf(File, Begin).getLine()});
    }
    copy(Source.substr(At));
    // A second line break ends a last line that a backslash would continue.
    Text += StringRef(Text).rtrim().ends_with("\\") ? "\n\n" : "";
    endLine();
  }

  void copy(StringRef Source) {
    glue(Text, Source.take_front());
    Text += Source.substr(1);
  }

  void endLine() {
    if (!StringRef(Text).ends_with("\n"))
      Text += '\n';
  }

  PresumedLoc placeOf(FileID File, unsigned Offset) const {
    return Sources.getPresumedLoc(Sources.getComposedLoc(File, Offset));
  }

  void markLine(FileID File, unsigned Offset) {
    PresumedLoc Place = placeOf(File, Offset);
    endLine();
    Text += "#line " + std::to_string(Place.getLine()) + " " + quote(Place.getFilename()) + "\n";
  }

  const TokenLog &Log;
  const Rewrite &Edits;
  const SourceManager &Sources;
  std::map<FileID, std::map<unsigned, Splice>> Splices;
  llvm::SmallPtrSet<const FileEntry *, 16> Inlined;
  std::string Text;
  std::vector<TranslatedText::Edit> Written;
};

} // namespace

TranslatedText writeOutput(const TokenLog &Log, const Rewrite &Edits) {
  return Writer(Log, Edits).run();
}

} // namespace stmcc
