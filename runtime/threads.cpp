#include "threads.h"

#include "hardware.h"
#include "history.h"
#include "holds.h"
#include "solitude.h"
#include "statistics.h"
#include "watchers.h"

#include <cstdlib>
#include <cstring>

#include <pthread.h>
#include <unistd.h>

namespace stm::detail {

__thread thread_state this_thread __attribute__((tls_model("initial-exec")));
switches settings;

namespace {

mutex registry_lock;
descriptor *registered = nullptr;
descriptor *unused = nullptr;
std::size_t users = 0; ///< Descriptors that are lent, and pins.
bool started = false;
pthread_key_t exit_key;
bool exiting = false;
bool gave_up_waiting = false;

constexpr instant patience_at_exit = 200'000'000;

bool is_set(const char *name, bool by_default) noexcept {
  const char *value = std::getenv(name);
  return value == nullptr || *value == '\0' ? by_default : std::strcmp(value, "0") != 0;
}

// Both are called under the registry's lock.
void add_user() noexcept {
  __atomic_store_n(&users, users + 1, __ATOMIC_RELAXED);
  solitude.arrive();
}

void remove_user() noexcept {
  __atomic_store_n(&users, users - 1, __ATOMIC_RELAXED);
  solitude.depart();
}

void give_back(descriptor &lent) noexcept {
  const guard hold(registry_lock);
  lent.suspended = nullptr;
  lent.runs_initialiser = false;
  lent.next_unused = std::exchange(unused, &lent);
  remove_user();
}

/// Runs after the thread's thread_local destructors. If a later destructor of thread-specific data
/// starts another transaction, attach() sets the key again and this runs once more.
void detach(void * /*descriptor*/) { detach_thread(); }

void before_fork() {
  registry_lock.lock();
  solitude.arrive(); // The child must not inherit half a commit that took no locks.
  lock_archive();
  lock_statistics();
  for (descriptor &thread : all_descriptors())
    thread.garbage.lock();
}

void after_fork_in_parent() {
  for (descriptor &thread : all_descriptors())
    thread.garbage.unlock();
  unlock_statistics();
  unlock_archive();
  solitude.depart();
  registry_lock.unlock();
}

/// The other threads are gone. Their descriptors may be in any state, so they are never lent again.
void after_fork_in_child() {
  after_fork_in_parent();
  auto *self = static_cast<descriptor *>(this_thread.self);
  bool has_token = false;
  for (descriptor &thread : all_descriptors()) {
    bool own = false;
    for (const descriptor *mine = self; mine != nullptr; mine = mine->suspended)
      own |= mine == &thread;
    if (own) {
      has_token |= thread.has_token();
      thread.published.offered = no_snapshot;
      thread.published.helped = false;
    } else {
      thread.published = {};
      thread.garbage.forget_collector();
    }
  }
  reset_watchers();
  reset_holds(has_token);
}

void start() {
  settings.chaos = is_set("STM_CHAOS", false);
  settings.stats = is_set("STM_STATS", false);
  if (is_set("STM_RTM", true))
    detect_hardware();
  if (pthread_key_create(&exit_key, detach) != 0 ||
      pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child) != 0)
    fatal("cannot register for thread exit and fork");
  started = true;
}

descriptor &borrow() {
  const guard hold(registry_lock);
  if (!started)
    start();
  descriptor *lent = unused;
  if (lent != nullptr) {
    unused = lent->next_unused;
  } else {
    void *memory = std::aligned_alloc(alignof(descriptor), sizeof(descriptor));
    if (memory == nullptr)
      throw std::bad_alloc();
    try {
      lent = ::new (memory) descriptor;
    } catch (const std::bad_alloc &) {
      std::free(memory);
      throw;
    }
    lent->next_registered = registered;
    sync::releasing(registered);
    step::exchange(registered, lent);
  }
  lent->set_observed(settings.chaos || settings.stats);
  add_user();
  return *lent;
}

void begin_exit() noexcept {
  step::store(exiting, true);
  if (step::load(registered) != nullptr && !has_snapshot())
    collect_all_garbage();
}

/// exit() destroys its thread's thread_local objects before any static one. That is the moment to
/// destroy old values, whose destructors may still need the statics.
__attribute__((constructor)) void watch_for_exit() {
  struct exit_watch {
    ~exit_watch() { begin_exit(); }
  };
  if (gettid() == getpid()) {
    static thread_local const exit_watch watch;
  }
}

__attribute__((destructor)) void finish() {
  begin_exit();
  detach_thread();
  if (const guard hold(registry_lock); settings.stats)
    report_statistics();
  free_descriptors();
}

} // namespace

bool has_more_users_than_cores() noexcept {
  return __atomic_load_n(&users, __ATOMIC_RELAXED) > wait::core_count();
}

void detach_thread() {
  if (this_thread.self == nullptr || has_snapshot())
    return;
  collect_all_garbage();
  give_back(own_descriptor());
  this_thread.self = nullptr;
}

void free_descriptors() noexcept {
  const guard hold(registry_lock);
  if (users != 0)
    return;
  for (descriptor *next = step::exchange(registered, nullptr); next != nullptr;) {
    descriptor *done = std::exchange(next, next->next_registered);
    done->~descriptor();
    std::free(done);
  }
  unused = nullptr;
  free_history();
}

all_descriptors::iterator all_descriptors::begin() noexcept { return {sync::acquire(registered)}; }

transaction &attach() {
  descriptor &lent = borrow();
  if (pthread_setspecific(exit_key, &lent) != 0) {
    give_back(lent);
    throw std::bad_alloc();
  }
  this_thread.self = &lent;
  depart_for_loads();
  return lent;
}

registry_pin::registry_pin() noexcept : counted_(this_thread.self == nullptr) {
  if (counted_) {
    const guard hold(registry_lock);
    add_user();
  }
}

registry_pin::~registry_pin() {
  if (counted_) {
    const guard hold(registry_lock);
    remove_user();
  }
}

descriptor &suspend() {
  descriptor &stand_in = borrow();
  stand_in.suspended = running_descriptor();
  this_thread.self = &stand_in;
  this_thread.running = nullptr;
  return stand_in;
}

void resume() noexcept {
  descriptor &stand_in = *static_cast<descriptor *>(this_thread.self);
  this_thread.self = this_thread.running = stand_in.suspended;
  give_back(stand_in);
}

bool wait_for_transaction::operator()() noexcept {
  if (step::load(exiting)) {
    if (deadline_ == forever)
      deadline_ = wait::now() + patience_at_exit;
    if (wait::now() > deadline_)
      step::store(gave_up_waiting, true);
    if (step::load(gave_up_waiting))
      return false;
  }
  pause_();
  return true;
}

} // namespace stm::detail
