// The proxy's parts, without a server. session.py tests them with clangd.

#include "clangd/Proxy.h"

#include "clangd/Framing.h"
#include "clangd/Hover.h"

#include "llvm/Support/FormatVariadic.h"

#include <gtest/gtest.h>

using llvm::StringRef;
namespace json = llvm::json;

namespace stmcc {
namespace {

TEST(Framing, ReadsMessagesInAnyPieces) {
  MessageReader Reader;
  std::vector<std::string> Bodies;
  for (char Byte : StringRef("noise\n\r\ncontent-length: 2\r\nContent-Type: x\r\n\r\n{}"
                             "Content-Length: -1\r\n\r\nContent-Length: 3\r\n\r\n[1]")) {
    Reader.append({&Byte, 1});
    while (std::optional<std::string> Body = Reader.next())
      Bodies.push_back(*Body);
  }
  EXPECT_EQ(Bodies, (std::vector<std::string>{"{}", "[1]"}));
}

TEST(Framing, RefusesDeepNesting) {
  EXPECT_EQ(llvm::toString(parseMessage(std::string(1'000'000, '[')).takeError()),
            "the message is nested too deeply");
}

TEST(Framing, RefusesInfinity) {
  EXPECT_EQ(llvm::toString(parseMessage(R"({"id": [1e999]})").takeError()),
            "the message has a number that is out of range");
}

std::string inserted(StringRef Text, Encoding Unit, int Line, int Column) {
  json::Object Place = TextPosition{Line, Column}.toJson();
  json::Object Range{{"start", json::Object(Place)}, {"end", json::Object(Place)}};
  json::Array Changes{json::Object{{"range", std::move(Range)}, {"text", "|"}}};
  return Document(Text.str(), Unit).edited(Changes).text().str();
}

TEST(Document, CountsColumnsInEachEncoding) {
  EXPECT_EQ(inserted("é𝄞x", Encoding::Utf8, 0, 6), "é𝄞|x");
  EXPECT_EQ(inserted("é𝄞x", Encoding::Utf16, 0, 3), "é𝄞|x");
  EXPECT_EQ(inserted("é𝄞x", Encoding::Utf32, 0, 2), "é𝄞|x");
  EXPECT_EQ(inserted("é𝄞x", Encoding::Utf8, 0, 1), "é|𝄞x");
  EXPECT_EQ(inserted("a\r\nb\rc\n", Encoding::Utf16, 0, 9), "a|\r\nb\rc\n");
  EXPECT_EQ(inserted("a\r\nb\rc\n", Encoding::Utf16, 2, 0), "a\r\nb\r|c\n");
  EXPECT_EQ(inserted("a", Encoding::Utf16, 9, 0), "a|");
  EXPECT_EQ(inserted("a", Encoding::Utf16, -1, 0), "a");
}

bool declaresAtomicX(StringRef Text) {
  return isDeclaredAtomic(Document(Text.str(), Encoding::Utf8), Text.rfind('x'));
}

TEST(Hover, FindsTheSpecifierOfADeclaration) {
  EXPECT_TRUE(declaresAtomicX("atomic int a{1}, b[2] = {1, 2}, *x;"));
  EXPECT_TRUE(declaresAtomicX("atomic struct { int a; } x;"));
  EXPECT_TRUE(declaresAtomicX("atomic int (*x)(int);"));
  EXPECT_TRUE(declaresAtomicX("void f(int a, atomic pair<int, int>& x);"));
  EXPECT_TRUE(declaresAtomicX("#define SHARED atomic\nSHARED int x;"));
  EXPECT_FALSE(declaresAtomicX("atomic int a; int x;"));
  EXPECT_FALSE(declaresAtomicX("atomic struct { int x; } a;"));
  EXPECT_FALSE(declaresAtomicX("atomic int (*f)(int x);"));
  EXPECT_FALSE(declaresAtomicX("void f(atomic int a, int x);"));
  EXPECT_FALSE(declaresAtomicX("#define TX atomic\nvoid f() { TX { g(); } int x; }"));
}

/// Its action is named after the rest of the text, and is ready when the test says so.
struct SlowSource : CodeActionSource {
  std::optional<std::string> offerAt(const Document &, size_t) override { return "offered"; }
  void compute(StringRef, const Document &File, size_t Offset, Receiver Done) override {
    Finish = [Title = File.text().substr(Offset).str(), Done = std::move(Done)]() mutable {
      Done(json::Object{{"title", Title}});
    };
  }
  void cancel() override { Finish = nullptr; }

  llvm::unique_function<void()> Finish;
};

struct ProxyActions : testing::Test {
  ProxyActions() {
    Between.fromEditor(R"({"method": "textDocument/didOpen",
                           "params": {"textDocument": {"uri": "file:///a%2B", "text": "lock"}}})");
    Between.fromEditor(R"({"id": 1, "method": "textDocument/codeAction", "params": {
                             "textDocument": {"uri": "file:///a+"},
                             "range": {"start": {"line": 0, "character": 1}}}})");
  }

  void cancel() { Between.fromEditor(R"({"method": "$/cancelRequest", "params": {"id": 1}})"); }
  void serverAnswers() { Between.fromServer(R"({"id": 1, "result": [{"title": "theirs"}]})"); }

  std::string Received;
  llvm::vfs::InMemoryFileSystem Disk;
  SlowSource Source;
  Proxy Between{[this](json::Object Sent) {
                  Received += llvm::formatv("{0}", Sent[Sent.get("error") ? "error" : "result"]);
                },
                [](const json::Object &) {}, Disk, Source};
};

TEST_F(ProxyActions, OursComesAfterTheServers) {
  serverAnswers();
  EXPECT_EQ(Received, "");
  Source.Finish();
  EXPECT_EQ(Received, R"([{"title":"theirs"},{"kind":"refactor.rewrite","title":"ock"}])");
}

TEST_F(ProxyActions, CancellationEndsTheWork) {
  serverAnswers();
  cancel();
  EXPECT_FALSE(Source.Finish);
  EXPECT_EQ(Received, R"({"code":-32800,"message":"the request was cancelled"})");
}

TEST_F(ProxyActions, EarlyCancellationStartsNoWork) {
  cancel();
  serverAnswers();
  EXPECT_FALSE(Source.Finish);
  EXPECT_EQ(Received, R"([{"title":"theirs"}])");
}

} // namespace
} // namespace stmcc
