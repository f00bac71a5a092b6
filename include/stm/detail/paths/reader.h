// The path for blocks and statements that only read words, and call nothing that could look for a
// transaction. A snapshot is all they need: what has changed since is read from the history, so
// there is nothing to validate or run again.
#pragma once

#include <stm/detail/attempt/ref.h>
#include <stm/detail/paths/block.h>

namespace stm::detail {

/// For a variable that is newer than the snapshot, or not free.
STM_API word read_for_reader(transaction &own, const cell &where) noexcept;
/// For a reader that has found the gate closed, or its snapshot not final. Returns the final one.
STM_API word settle_reader(transaction &own, word footprint) noexcept;
STM_API void finish_reader(transaction &own, const site &block) noexcept;

/// Reads in the running transaction, or else in a snapshot of its own.
class reader : immovable {
public:
  STM_INLINE explicit reader(const site &where) : site_(where), outer_(running()) {
    if (outer_ == nullptr) {
      own_ = &own_transaction();
      logged_ = 0;
      const word footprint = where.footprint;
      own_->footprint.announce(footprint);
      word time = own_->snapshot.propose_for_reader();
      if (STM_UNLIKELY(!transaction_snapshot::confirm(
              time, [&]() STM_INLINE { return own_->turn.is_kept_out(footprint); })))
        time = settle_reader(*own_, footprint);
      limit_ = time + 2;
      own_->snapshot.admit_helpers();
    }
  }

  STM_INLINE ~reader() {
    if (outer_ != nullptr)
      return;
    if (STM_LIKELY(own_->snapshot.try_exclude_helpers() && !own_->slow_paths.any()))
      leave(*own_);
    else
      finish_reader(*own_, site_);
  }

  /// Helpers must be excluded.
  STM_INLINE static void leave(transaction &own) noexcept {
    own.reader_reads.clear();
    own_thread().seen = step::load(own.snapshot.published());
    own.snapshot.end();
    own.footprint.withdraw();
    own.collect_if_asked();
  }

  template <class T> STM_INLINE T read(const var<T> &x, const char *name = nullptr) {
    static_assert(is_word<T>, "a reader takes word-sized variables only");
    const cell &where = access::of(x);
    if (STM_LIKELY(logged_ < reader_log::capacity))
      own_->reader_reads.put(logged_++, where);
    else if (outer_ != nullptr)
      return from_bits<T>(outer_->read_bits(where, name));
    word bits = 0;
    return from_bits<T>(STM_LIKELY(where.read_below(limit_, bits)) ? bits
                                                                   : read_for_reader(*own_, where));
  }

  template <class T> STM_INLINE std::remove_const_t<T> read(ref<T> x, const char *name = nullptr) {
    return x.tracked() != nullptr ? read(*x.tracked(), name) : x.plain();
  }

private:
  const site &site_;
  transaction *const outer_;
  transaction *own_ = nullptr;
  std::size_t logged_ = reader_log::capacity;
  word limit_ = 0; ///< The first version beyond the snapshot that it began with.
};

} // namespace stm::detail
