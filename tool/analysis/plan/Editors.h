// The types and members that the editors of stm/lowered/edits.h stand in for.

#ifndef STMCC_ANALYSIS_PLAN_EDITORS_H
#define STMCC_ANALYSIS_PLAN_EDITORS_H

#include "analysis/Passes.h"

namespace stmcc {

bool isKeyed(clang::QualType Type);
/// Whether \p Type is a standard container, adaptor or string that has an editor.
bool hasEditor(clang::QualType Type);
/// Whether a value of \p Type is no more than its fields, so that each can be restored by itself.
bool hasSeparateFields(clang::QualType Type);

/// What the result of a member leads to.
enum class Yield {
  NotRecorded,
  /// The editor returns nothing, or a number.
  Nothing,
  /// An iterator, whose element is not recorded.
  Position,
  OneElement,
};
/// For a call on a container of type \p Container that has these effects.
Yield yieldOf(clang::QualType Container, const Call &Called, const Effects &Does);

/// Whether the argument at \p Index only says where a standard container is to be changed.
bool isPosition(const Call &Called, unsigned Index);

} // namespace stmcc

#endif
