// The start and end of threads and of the process, and fork.
#include "commit/hardware.h"
#include "descriptor/pool.h"
#include "peers/gate.h"
#include "peers/turn.h"
#include "wait/waiter.h"

#include <cstring>

#include <pthread.h>
#include <unistd.h>

namespace stm::detail {

__thread thread_state this_thread;

thread_state *find_own_thread() noexcept { return &this_thread; }

#ifdef STM_DYNAMIC_TLS
const char has_dynamic_tls = 0;
#endif

namespace {

pthread_key_t exit_key;

bool is_set(const char *name, bool by_default) noexcept {
  const char *value = std::getenv(name);
  return value == nullptr || *value == '\0' ? by_default : std::strcmp(value, "0") != 0;
}

void before_fork() {
  // The child must not inherit half a commit that took no locks. A block in a turn needs no lock
  // of the roster's to end.
  roster.lock.lock();
  single_user.arrive();
  forbid_turns();
  archive_lock.lock();
  statistics_lock.lock();
  waiters_lock.lock();
  for (descriptor &thread : on_roster<descriptor>())
    thread.garbage.lock();
}

void after_fork_in_parent() {
  for (descriptor &thread : on_roster<descriptor>())
    thread.garbage.unlock();
  waiters_lock.unlock();
  statistics_lock.unlock();
  archive_lock.unlock();
  allow_turns();
  single_user.depart();
  roster.lock.unlock();
}

/// The other threads are gone. Their descriptors may be in any state, so they are never lent again.
void after_fork_in_child() {
  after_fork_in_parent();
  bool has_token = false;
  bool forbids_turns = false;
  word closed_gate = 0;
  for (descriptor &thread : on_roster<descriptor>()) {
    const bool is_own = this_thread.self != nullptr && own_descriptor().stands_for(thread);
    thread.snapshot.reset_after_fork(is_own);
    if (is_own) {
      forbids_turns |= thread.locks.forbids_turns();
      has_token |= thread.locks.has_token();
      closed_gate |= thread.locks.closed_gate();
    } else {
      thread.garbage.forget_collector();
      thread.footprint.withdraw();
    }
  }
  reset_watchers();
  waiter::reset_all();
  reset_gate(closed_gate);
  reset_turns(forbids_turns);
  fight::reset();
  pessimistic_locks::reset(has_token);
}

void collect_if_possible() noexcept {
  if (roster.first() != nullptr && !has_transaction())
    collect_all_garbage();
}

/// Garbage must be destroyed before the statics, which its destructors may need.
void begin_exit() noexcept {
  if (exiting.begin())
    collect_if_possible();
}

/// exit() destroys its own thread's thread_local objects before any static. Only on the main thread
/// does their end prove that the process ends. A thread that has never come here is left to the
/// handler, which is renewed as statics and garbage appear.
void watch_for_exit() {
  struct watch {
    ~watch() { gettid() == getpid() ? begin_exit() : collect_if_possible(); }
  };
  if (!step::is_explored) {
    static thread_local const watch until_exit;
  }
}

__attribute__((constructor)) void watch_main_thread() {
  if (gettid() == getpid())
    watch_for_exit();
}

__attribute__((destructor)) void finish() {
  exiting.begin();
  collect_if_possible();
  detach_thread();
  if (const guard hold(roster.lock); settings.stats)
    report_statistics();
  free_descriptors();
}

void start_once() {
  static bool started = false;
  const guard hold(roster.lock);
  if (std::exchange(started, true))
    return;
  settings.chaos = is_set("STM_CHAOS", false);
  settings.stats = is_set("STM_STATS", false);
  if (settings.chaos || settings.stats || sync::annotating() || !is_set("STM_TURNS", true))
    settings.turns = turn_setting::never;
  else if (const char *value = std::getenv("STM_TURNS"); value && std::strcmp(value, "always") == 0)
    settings.turns = turn_setting::always;
  if (is_set("STM_RTM", true))
    detect_hardware();
  if (!step::is_explored)
    exiting.set_handler(begin_exit);
  // The key's destructor runs after the thread's thread_local ones. If a later destructor of
  // thread-specific data starts a transaction, attach() sets the key again and it runs once more.
  if (pthread_key_create(&exit_key, [](void * /*descriptor*/) { detach_thread(); }) != 0 ||
      pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child) != 0)
    fatal("cannot register for thread exit and fork");
}

} // namespace

transaction &attach() {
  start_once();
  descriptor &lent = borrow_descriptor();
  if (pthread_setspecific(exit_key, &lent) != 0) {
    give_back(lent);
    throw std::bad_alloc();
  }
  if (block_hardware != nullptr)
    lent.slow_paths.offer_hardware();
  this_thread.self = &lent;
  depart_for_loads();
  watch_for_exit();
  return lent;
}

} // namespace stm::detail
