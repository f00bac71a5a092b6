// The path for blocks and statements that only read words, and call nothing that could look for a
// transaction. A snapshot is all they need: what has changed since is read from the history, so
// there is nothing to log, validate or run again.
#pragma once

#include <stm/detail/block.h>
#include <stm/detail/ref.h>

namespace stm::detail {

/// The value at `snapshot` of a variable that is newer, or taken by another transaction.
STM_API word read_at(const cell &where, word snapshot) noexcept;
STM_API void count_reader(const site &block) noexcept;

/// Reads in the running transaction, or else in a snapshot of its own.
class reader {
public:
  STM_INLINE explicit reader(const site &where) : site_(where), outer_(running()) {
    if (outer_ == nullptr) {
      own_ = &own_transaction();
      limit_ = publish_snapshot(own_->published.current) + 2;
    }
  }
  reader(const reader &) = delete;
  reader &operator=(const reader &) = delete;

  STM_INLINE ~reader() {
    if (outer_ != nullptr)
      return;
    step::store(own_->published.current, no_snapshot);
    this_thread.seen = limit_ - 2;
    if (STM_UNLIKELY(own_->observed()))
      count_reader(site_);
  }

  template <class T> STM_INLINE T read(const var<T> &x, const char *name = nullptr) const {
    static_assert(is_word<T>, "a reader takes word-sized variables only");
    const cell &where = access::of(x);
    if (outer_ != nullptr)
      return from_bits<T>(outer_->read_bits(where, name));
    word bits = 0;
    return from_bits<T>(STM_LIKELY(read_below(where, limit_, bits)) ? bits
                                                                    : read_at(where, limit_ - 2));
  }

  template <class T>
  STM_INLINE std::remove_const_t<T> read(ref<T> x, const char *name = nullptr) const {
    return x.tracked() != nullptr ? read(*x.tracked(), name) : x.plain();
  }

private:
  const site &site_;
  transaction *const outer_;
  transaction *own_ = nullptr;
  word limit_ = 0; ///< The first version beyond the snapshot.
};

} // namespace stm::detail
