#include "descriptor/pool.h"

#include "history/history.h"
#include "peers/exit.h"
#include "peers/turn.h"

namespace stm::detail {
namespace {

descriptor *unused = nullptr; ///< Under the roster's lock.

descriptor &make_descriptor() {
  void *memory = std::aligned_alloc(alignof(descriptor), sizeof(descriptor));
  if (memory == nullptr)
    throw std::bad_alloc();
  descriptor *made = nullptr;
  try {
    made = ::new (memory) descriptor;
    roster.add(*made);
    exiting.renew_handler();
    return *made;
  } catch (const std::bad_alloc &) {
    if (made != nullptr)
      made->~descriptor();
    std::free(memory);
    throw;
  }
}

} // namespace

descriptor &borrow_descriptor() {
  const guard hold(roster.lock);
  descriptor &lent = unused ? *std::exchange(unused, unused->next_unused) : make_descriptor();
  lent.slow_paths.set_always(settings.chaos || settings.stats || sync::annotating() ||
                             settings.turns == turn_setting::always);
  single_user.arrive();
  thread_roster::note_awake(lent);
  return lent;
}

void give_back(descriptor &lent) noexcept {
  end_turn(lent);
  const guard hold(roster.lock);
  thread_roster::note_asleep(lent);
  lent.suspended = nullptr;
  lent.locks.stand_in_for(nullptr);
  lent.runs_initialiser = false;
  lent.next_unused = std::exchange(unused, &lent);
  single_user.depart();
}

void detach_thread() {
  depart_for_loads();
  if (this_thread.self == nullptr || has_transaction())
    return;
  collect_all_garbage();
  give_back(own_descriptor());
  this_thread.self = nullptr;
}

void free_descriptors() noexcept {
  const guard hold(roster.lock);
  roster_page *next = roster.take_if_unused();
  if (next == nullptr)
    return;
  while (next != nullptr) {
    for (participant *member : next->members)
      if (auto *done = static_cast<descriptor *>(member)) {
        done->~descriptor();
        std::free(done);
      }
    deallocate(std::exchange(next, next->next));
  }
  unused = nullptr;
  free_history();
}

descriptor &suspend() {
  descriptor &stand_in = borrow_descriptor();
  stand_in.suspended = &enter(*running());
  stand_in.locks.stand_in_for(&stand_in.suspended->locks);
  this_thread.self = &stand_in;
  this_thread.running = nullptr;
  ++this_thread.suspended;
  return stand_in;
}

void resume() noexcept {
  descriptor &stand_in = own_descriptor();
  this_thread.self = this_thread.running = stand_in.suspended;
  --this_thread.suspended;
  give_back(stand_in);
}

} // namespace stm::detail
