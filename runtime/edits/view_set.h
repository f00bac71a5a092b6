// The editable boxes that an attempt has read, each with the box that it uses for that value.
#pragma once

#include "os/sync.h"

#include <stm/detail/attempt/transaction.h>

namespace stm::detail {

/// The first few boxes have hazard slots, which are filled and cleared like a stack. The others
/// are kept by references.
class view_set {
public:
  explicit view_set(hazard_slots &slots) noexcept : slots_(slots) {}

  /// Zero if the attempt has not read the box.
  word find(word bits, use how) noexcept {
    for (std::size_t i = 0; i < used_; ++i)
      if (slots_.boxes[i] == bits) {
        lasting_ |= unsigned{how == use::lasting} << i;
        return bits;
      }
    const word *kept = kept_.find(bits);
    return kept != nullptr ? *kept : 0;
  }
  /// Whether the attempt itself may still have references into the box.
  bool is_in_use(word bits) const noexcept {
    for (std::size_t i = 0; i < used_; ++i)
      if (slots_.boxes[i] == bits)
        return (lasting_ >> i & 1) != 0;
    return false;
  }

  /// Protects the box if it is whole. Returns the phase that it found.
  word try_add(word bits, use how) {
    const bool has_slot = used_ < hazard_slots::count;
    if (has_slot)
      step::exchange(slots_.boxes[used_], bits);
    else
      step::fetch_add(box_at(bits)->references, 1);
    const word phase = sync::acquire(edit_state_of(bits).phase);
    if (!has_slot && phase == edit_state::whole)
      keep(bits, bits);
    else if (!has_slot)
      release(box_at(bits));
    else if (phase == edit_state::whole)
      lasting_ |= unsigned{how == use::lasting} << used_++;
    else
      step::store(slots_.boxes[used_], 0);
    return phase;
  }

  /// Takes over a reference to `stand_in`, even if it throws.
  void keep(word bits, word stand_in) {
    try {
      references_.push(stand_in);
    } catch (...) {
      release(box_at(stand_in));
      throw;
    }
    if (!kept_.put(bits, stand_in))
      throw std::bad_alloc();
  }

  void clear_slots() noexcept {
    for (lasting_ = 0; used_ != 0;)
      sync::release(slots_.boxes[--used_], 0);
  }
  /// It may run destructors.
  void clear() noexcept {
    clear_slots();
    kept_.clear();
    while (!references_.empty())
      release(box_at(references_.pop()));
  }
  bool empty() const noexcept { return used_ == 0 && kept_.empty(); }

private:
  hazard_slots &slots_;
  std::size_t used_ = 0;
  unsigned lasting_ = 0; ///< A bit for each slot.
  address_map kept_;
  log<word> references_;
};

} // namespace stm::detail
