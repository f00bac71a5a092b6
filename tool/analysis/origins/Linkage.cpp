// The calls that an analysis for the link records instead of following them.

#include "analysis/index/Types.h"
#include "analysis/origins/Interpreter.h"

#include "analysis/index/Library.h"

using namespace clang;

namespace stmcc {
namespace {

QualType yieldOf(const LinkCall &Made) {
  return Made.Callee ? Made.Callee->getReturnType() : Made.Signature->getReturnType();
}

bool isSameCall(const LinkCall &A, const LinkCall &B) {
  return A.Callee == B.Callee && A.Method == B.Method && A.Signature == B.Signature &&
         A.How.key() == B.How.key() && A.Given.size() == B.Given.size() && A.Outcome == B.Outcome;
}

} // namespace

bool Interpreter::isLeftToLink(const Contract &Known, const FunctionDecl *Callee) {
  if (!Whole.isForLink())
    return false;
  if (Known.Is == Contract::Kind::Body)
    return Whole.Index.codeOf(Callee) && Whole.Index.codeOf(Callee)->runs() &&
           Whole.summaryOf(Callee).IsOpen;
  // A library that stmcc has built has summaries, wherever its headers are.
  return Known.Is == Contract::Kind::Elsewhere ||
         (Known.Is == Contract::Kind::Unseen && isForeign(Callee));
}

Places Interpreter::leaveToLink(const IndirectCall &Made, const Places &Destination) {
  LinkCall Left{Made, nullptr, Destination};
  Left.IsInLibrary = IsInLibrary;
  return leaveToLink(std::move(Left));
}

Places Interpreter::leaveToLink(LinkCall Made) {
  if (Made.How.IsPresumed)
    return {};
  Heap.expose(Made.Destination);
  for (const Operand &Each : Made.Given)
    Heap.expose(Each.Value);
  forgetAssigned([](const Object *Each) { return Each->Is == Object::Kind::Atomic; });
  if (QualType Yield = yieldOf(Made); Yield->isPointerType() || Yield->isReferenceType())
    Made.Outcome = Table.outcome(Site, Made.Callee ? Made.Callee : Made.Method);
  Places Result = Made.Outcome ? Places(Made.Outcome) : Places();
  Made.Site = Site;
  Made.IsInLoop = Current.IsInLoop;

  // The user's calls keep their own places. All of a library's have the place of the user's call.
  for (LinkCall &Known : llvm::reverse(Facts.LinkCalls)) {
    if (In && Known.Site != Site)
      break;
    if (isSameCall(Known, Made)) {
      Known.Targets.join(Made.Targets);
      Known.Destination.join(Made.Destination);
      for (auto [Old, New] : llvm::zip(Known.Given, Made.Given))
        Old.Value.join(New.Value);
      return Result;
    }
  }
  Facts.LinkCalls.push_back(std::move(Made));
  return Result;
}

void Interpreter::reportOverflow() {
  if (!Heap.isFull() || !Function)
    return;
  moveTo(Function->getBody());
  report(Event::Kind::Unproven, TooManyPointers);
  for (const LinkCall &Each : Facts.LinkCalls) {
    moveTo(Each.Site);
    report(Event::Kind::Unproven, TooManyPointers);
  }
}

void Interpreter::reportUntranslated() {
  if (!In)
    return;
  if (!Whole.FindUntranslated) {
    // Another file may have an untranslated copy of it, whose memory or unwinding differs.
    if (Function && Function->isExternallyVisible() &&
        (Function->isInlined() || Function->isTemplateInstantiation()))
      for (auto &[Node, Does] : Facts.BySite)
        if (std::optional<Call> Called = asCall(Node);
            Does.Allocates || Does.Unknown || Does.MayDiscard || (Called && asksStopToken(*Called)))
          Does.PlainNames.insert(Function);
    return;
  }
  for (Event &Each : Whole.FindUntranslated(*In, Facts)) {
    moveTo(Each.Site);
    Each.Path = here();
    record(std::move(Each));
  }
}

} // namespace stmcc
