#include "reclaim/boxes.h"

#include "edits/editable_box.h"

namespace stm::detail {

/// The first value must be destroyed when nobody needs it any more, or when the variable around it
/// dies, whichever comes first. The two may race, so they meet here, outside the variable.
struct anchor : box {
  anchor(const box_cell &where, const value_kind &kind) noexcept
      : box{[](box *self) noexcept { static_cast<anchor *>(self)->leave(); }}, where(where),
        kind(kind) {}

  /// Called once for the last reference and once for the variable.
  void leave() noexcept {
    word expected = intact;
    if (step::compare_exchange(state, expected, wait::thread_id()))
      kind.destroy_first(
          where, [](void *self) { sync::release(static_cast<anchor *>(self)->state, destroyed); },
          this);
    if (sync::drop_reference(parties))
      deallocate(this);
  }

  /// For the variable, whose memory is about to go.
  void await_destroyer() const noexcept {
    backoff pause;
    for (word now = 0; (now = sync::acquire(state)) > destroyed && now != wait::thread_id();)
      pause();
  }

  static constexpr word intact = 0;
  static constexpr word destroyed = 1;

  const box_cell &where;
  const value_kind &kind;
  word state = intact; ///< In between, the id of the destroying thread.
  word parties = 2;
};

box *anchor_of(const box_cell &where, const value_kind &kind) {
  anchor *existing = sync::acquire(where.first_anchor);
  if (existing != nullptr)
    return existing;
  auto *made = ::new (reallocate(nullptr, sizeof(anchor))) anchor(where, kind);
  sync::releasing(where.first_anchor);
  if (step::compare_exchange(where.first_anchor, existing, made))
    return made;
  deallocate(made);
  sync::acquired(where.first_anchor);
  return existing;
}

bool is_viewed(const box_cell &where) noexcept {
  const word bits = step::load(where.current);
  const box *owner = bits != 0 ? box_at(bits) : sync::acquire(where.first_anchor);
  return owner != nullptr &&
         sync::acquire(owner->references) % link_weight > 1 + this_thread.views.count_of(owner);
}

garbage_item overwritten_box(const cell &where, const value_kind &kind, word version) noexcept {
  const word bits = step::load(where.value());
  box *owner =
      bits != 0 ? box_at(bits) : sync::acquire(static_cast<const box_cell &>(where).first_anchor);
  return {owner,
          [](void *object) { release(static_cast<box *>(object)); },
          where.lock.load().version(),
          version,
          kind.refers_to == reach::nothing ? retention::while_visible : retention::prefer_older_end,
          kind.refers_to == reach::nothing || kind.refers_to == reach::pointers ? ending::silent
                                                                                : ending::noticed};
}

void release(box *value) noexcept {
  if (sync::drop_reference(value->references))
    value->destroy(value);
}

void destroy_boxes(const box_cell &where, const value_kind &kind) noexcept {
  const word current = step::load(where.current);
  anchor *first = sync::acquire(where.first_anchor);
  if (first == nullptr) {
    kind.destroy_first(where, [](void * /*context*/) {}, nullptr);
    return;
  }
  step::store(where.current, 0);
  step::store(where.first_anchor, nullptr);
  // As a party itself, this call keeps the anchor alive through the wait.
  step::fetch_add(first->parties, 1);
  if (is_editable(current))
    clear_if_unused(current);
  release(current != 0 ? box_at(current) : first);
  first->leave();
  first->await_destroyer();
  if (sync::drop_reference(first->parties))
    deallocate(first);
}

} // namespace stm::detail
