// What a running attempt does with several of its parts at once.
#pragma once

#include "descriptor/descriptor.h"

namespace stm::detail {

// outcome.cpp
/// Unwinds to the innermost block, which will be discarded for this reason.
[[noreturn]] void unwind(descriptor &tx, outcome reason);
/// Comes before an irreversible step, which a block that is bound to be discarded must not take.
void unwind_if_discarded(descriptor &tx, const frame &open);
[[noreturn]] void refuse_retry();
[[noreturn]] void refuse_discard();
/// To be called in `catch (...)`.
void note_caught(frame &block);
/// Takes back the effects of the innermost block's alternative.
void undo_alternative(descriptor &tx) noexcept;

// access.cpp
/// Whether all that it read is still current.
bool validate(descriptor &tx) noexcept;
/// Moves the snapshot up to the present, if all that it read is current. Helpers must be excluded.
bool extend(descriptor &tx) noexcept;
/// Finds the entry, or adds one that is not written.
entry &entry_for(descriptor &tx, const cell &where);
void check_writable(const descriptor &tx);
void check_handler_may_use(descriptor &tx, const cell &where);

// clocks.cpp
/// Whether the attempt reads a clock, and would rather run again than see a later commit.
bool keeps_snapshot(const descriptor &tx) noexcept;
/// Before its commit, so that it overwrites no later time either.
void read_what_is_replaced(descriptor &tx);

// edits.cpp
/// Turns a value that it has taken into a copy of its own, so that it need record no more changes.
void give_back_copy(descriptor &tx, entry &mine);
/// Must precede any long wait.
void give_back_copies(descriptor &tx);

// holding.cpp
enum class intent_to : unsigned char { read, write };
/// False if it did not get the variable. The alternative then runs on to its end on its snapshot,
/// and is sure to be discarded unless it only reads.
bool hold(descriptor &tx, entry &mine, intent_to purpose = intent_to::write);
/// Switches to mode `pessimistic`, unless the attempt has lost already.
bool hold_everything(descriptor &tx);
/// For an attempt whose read set is growing: does that if it spares a likely second run.
void protect_if_long_writer(descriptor &tx);
/// Waits for another transaction to release the variable. False if this one must give up instead.
bool await_release(descriptor &tx, const cell &where);
/// Under `nowait`, turns a variable that another transaction holds into a retry, and returns true.
bool retry_if_held(descriptor &tx, const cell &where, lock_word lock);
void release_locks(descriptor &tx) noexcept;
/// For an attempt that is about to read an old value.
void give_up_locks(descriptor &tx);
/// Switches to mode `doomed`, and releases the pessimistic locks.
void doom(descriptor &tx) noexcept;
/// An initialiser cannot be put off, so a transaction that can run again releases its locks.
void yield_to_initialiser(descriptor &tx) noexcept;

// exclusion.cpp
/// For a block that has yet to begin: closes the gate, and waits for the related transactions.
void exclude_related(descriptor &tx, word footprint) noexcept;
/// Whether the gate stops the attempt that has just been announced.
bool must_wait_at_gate(const descriptor &tx, word footprint) noexcept;
/// Follows that, once the attempt has been withdrawn.
void wait_at_gate(descriptor &tx, word footprint, unsigned options) noexcept;
/// For one in mode `pessimistic`. False if it must restart instead.
bool exclude_all_others(descriptor &tx) noexcept;

// in_turn.cpp
word read_in_turn(const cell &where) noexcept;
void prepare_write_in_turn(descriptor &tx, const cell &where);

// moves.cpp
/// Opens an entry in place, if the attempt needs no undo and nobody else has the value.
void try_to_spare_copy(descriptor &tx, entry &mine);
/// The options that the compiler would have given the block, had it seen the moves in its callees.
unsigned options_learned_for(const site &block) noexcept;

// deferred.cpp
void apply_pending(descriptor &tx, entry &mine);
void apply_all_pending(descriptor &tx);

// retry.cpp
/// Ends the attempt, whose effects have been undone, and returns when it is worth another. A block
/// with a task gets false instead of a sleep.
bool await_change(descriptor &tx, frame &block);
/// For an outermost block that is about to run handlers, or to become irrevocable.
void let_line_go_on(frame &block) noexcept;
/// For an outermost block that is over. It comes before anything that may take long.
void stop_waiting(frame &block) noexcept;
bool holds_or_has_died(condition &predicate, const sleeper &watches);

// lifetime.cpp
/// For raw memory of the attempt's own, which is about to be freed.
void forget_within(descriptor &tx, const void *memory, std::size_t size) noexcept;

// objects.cpp
/// Whether no transaction can use the memory any more, nor need it after a discard. If so, the
/// caller may free or move it.
bool claim_memory(const void *memory) noexcept;

} // namespace stm::detail
