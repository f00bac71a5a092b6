// The path for blocks and statements that only read words, and call nothing that could look for a
// transaction. A snapshot is all they need: what has changed since is read from the history, so
// there is nothing to validate or run again.
#pragma once

#include <stm/detail/block.h>
#include <stm/detail/ref.h>

namespace stm::detail {

/// Reads in the running transaction, or else in a snapshot of its own.
class reader {
public:
  STM_INLINE explicit reader(const site &where) : site_(where), outer_(running()) {
    if (outer_ == nullptr) {
      own_ = &own_transaction();
      logged_ = 0;
      limit_ = publish_snapshot(own_->published.current) + 2;
      step::store(own_->published.busy, false);
    }
  }
  reader(const reader &) = delete;
  reader &operator=(const reader &) = delete;

  STM_INLINE ~reader() {
    if (outer_ != nullptr)
      return;
    if (STM_LIKELY(own_->is_free_of_helpers() && !own_->has_detours() &&
                   own_->old_values_read_ == 0))
      own_->leave_reader();
    else
      own_->finish_reader(site_);
  }

  template <class T> STM_INLINE T read(const var<T> &x, const char *name = nullptr) {
    static_assert(is_word<T>, "a reader takes word-sized variables only");
    const cell &where = access::of(x);
    if (STM_LIKELY(logged_ < reader_log::capacity))
      own_->reader_log_.put(logged_++, where);
    else if (outer_ != nullptr)
      return from_bits<T>(outer_->read_bits(where, name));
    word bits = 0;
    return from_bits<T>(STM_LIKELY(read_below(where, limit_, bits)) ? bits
                                                                    : own_->read_for_reader(where));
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
