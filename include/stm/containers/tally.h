// The size of a container, as one share for each thread, so that changing it causes no conflict.
#pragma once

#include <stm/containers/operation.h>

namespace stm::detail {

class tally {
public:
  constexpr tally() = default;
  tally(const tally &) = delete;
  tally &operator=(const tally &) = delete;
  ~tally() {
    while (shares_ != nullptr)
      delete std::exchange(shares_, shares_->next);
  }

  void add(transaction &tx, std::ptrdiff_t amount) {
    std::ptrdiff_t &mine = tx.write(share_of(tx).state, "size of a container");
    if (STM_UNLIKELY(mine == 0)) {
      tx.put(joined_, true);
      mine = in_use;
    }
    mine += amount * unit;
  }

  std::size_t total(transaction &tx) const {
    // The list is not transactional. This read is what conflicts with a share that is added later.
    if (!tx.read(joined_))
      return 0;
    std::ptrdiff_t sum = 0;
    for (const share *each = step::load(shares_); each != nullptr; each = each->next)
      sum += count_in(tx.read(each->state, "size of a container"));
    return static_cast<std::size_t>(sum);
  }

  /// Close to total(), and never a cause of conflict.
  std::size_t estimate(transaction &tx) const {
    std::ptrdiff_t sum = 0;
    for (const share *each = step::load(shares_); each != nullptr; each = each->next)
      sum += count_in(each->owner == &tx
                          ? tx.read(each->state)
                          : from_bits<std::ptrdiff_t>(step::load(access::of(each->state).value())));
    return sum > 0 ? static_cast<std::size_t>(sum) : 0;
  }

private:
  static constexpr std::ptrdiff_t in_use = 1;
  static constexpr std::ptrdiff_t unit = 2;
  static std::ptrdiff_t count_in(std::ptrdiff_t state) noexcept { return (state & ~in_use) / unit; }

  /// A thread that ends leaves its transaction object, and with it its share, to a later thread.
  struct share {
    const transaction *owner;
    share *next;
    cache_gap before = {};
    var<std::ptrdiff_t> state = {}; ///< Zero, or `in_use` plus `unit` for each element.
    cache_gap after = {};
  };

  share &share_of(const transaction &tx) {
    share *first = step::load(shares_);
    for (share *each = first; each != nullptr; each = each->next)
      if (each->owner == &tx)
        return *each;
    auto *added = new share{&tx, first};
    while (!step::compare_exchange(shares_, added->next, added)) {
    }
    return *added;
  }

  share *shares_ = nullptr;
  var<bool> joined_; ///< Written by the first commit that uses each share.
};

} // namespace stm::detail
