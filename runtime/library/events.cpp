// The listeners of stm::event. They are plain data: one registry for the process, and two for each
// thread. A transaction that changes one leaves a record that takes the change back.
//
// A listener's callable is never run or destroyed under a registry's lock, so it may use events
// too.
#include "descriptor/descriptor.h"

#include <stm/events.h>

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include <pthread.h>

namespace stm::detail {
namespace {

struct registration {
  registration(listener handle, event_key key, lifetime life, event_callback callback)
      : handle(handle), key(std::move(key)), life(life), callback(std::move(callback)),
        owner(handle.scope == event_scope::transaction ? running() : nullptr) {}

  /// An on_abort handler may run a transaction while the thread's first one is suspended.
  bool is_in_reach() const noexcept { return owner == nullptr || owner == running(); }

  const listener handle;
  const event_key key;
  const lifetime life;
  const event_callback callback;
  const transaction *const owner;
  std::atomic<bool> active{true}; ///< Whoever clears it has dismissed or used up the listener.
};

using shared_registration = std::shared_ptr<registration>;

class registry {
public:
  void add(const shared_registration &added) {
    const std::lock_guard hold(lock_);
    const auto first = by_name_.lower_bound({added->key.name, 0});
    if (first != by_name_.end() && first->first.first == added->key.name)
      check_payload(*first->second, added->key);
    const auto place = by_number_.emplace(added->handle.number, added).first;
    try {
      by_name_.emplace(name_and_number(added->key.name, added->handle.number), added);
    } catch (...) {
      by_number_.erase(place);
      throw;
    }
  }

  /// The caller's reference keeps the callable alive beyond the lock.
  void remove(const shared_registration &removed) noexcept {
    const std::lock_guard hold(lock_);
    by_name_.erase({removed->key.name, removed->handle.number});
    by_number_.erase(removed->handle.number);
  }

  shared_registration find(std::uint64_t number) {
    const std::lock_guard hold(lock_);
    const auto found = by_number_.find(number);
    return found != by_number_.end() ? found->second : nullptr;
  }

  std::vector<shared_registration> listening_to(const event_key &key) {
    const std::lock_guard hold(lock_);
    std::vector<shared_registration> found;
    for (auto each = by_name_.lower_bound({key.name, 0});
         each != by_name_.end() && each->first.first == key.name; ++each) {
      check_payload(*each->second, key);
      found.push_back(each->second);
    }
    return found;
  }

private:
  using name_and_number = std::pair<std::string_view, std::uint64_t>;

  static void check_payload(const registration &existing, const event_key &key) {
    if (*existing.key.payload != *key.payload)
      throw_usage_error("an event of this name has listeners for other payload types",
                        key.name.c_str());
  }

  std::mutex lock_;
  std::map<name_and_number, shared_registration> by_name_;
  std::map<std::uint64_t, shared_registration> by_number_;
};

struct thread_registries {
  registry for_thread;
  registry for_transactions;
};

/// Thread-specific data outlives thread_local and static objects, whose destructors may use events.
thread_registries &own_registries() {
  static const pthread_key_t key = [] {
    pthread_key_t made{};
    if (pthread_key_create(&made, [](void *own) { delete static_cast<thread_registries *>(own); }))
      throw std::bad_alloc();
    return made;
  }();
  if (void *own = pthread_getspecific(key))
    return *static_cast<thread_registries *>(own);
  auto made = std::make_unique<thread_registries>();
  if (pthread_setspecific(key, made.get()) != 0)
    throw std::bad_alloc();
  return *made.release();
}

registry &registry_for(event_scope scope, const char *call) {
  if (scope == event_scope::thread)
    return own_registries().for_thread;
  if (scope == event_scope::transaction) {
    if (running() == nullptr)
      throw_usage_error("event_scope::transaction needs a transaction, and none is running", call);
    return own_registries().for_transactions;
  }
  if (running() != nullptr)
    throw_usage_error("event_scope::global cannot be used in a transaction, which could not take "
                      "it back; use stm::after_commit, or a narrower scope",
                      call);
  // Never destroyed, as other threads and static destructors may still notify at exit.
  static registry &global = *new registry;
  return global;
}

/// Notes that a transaction added or retired a listener. The runtime runs it if that is discarded,
/// and destroys it then or at the commit, before any after_commit handler can start a transaction.
class listener_change final : public saved_plain {
public:
  enum kind : bool { added, retired };

  static void note(registry &home, const shared_registration &subject, kind what) {
    auto *change = new listener_change(home, subject, what);
    enter(*running()).undo.save(change, change, sizeof *change);
  }

  ~listener_change() override {
    if (!subject_->active || (what_ == added && subject_->owner != nullptr))
      home_.remove(subject_);
  }

  void run() override { subject_->active = what_ == retired; }

private:
  listener_change(registry &home, shared_registration subject, kind what) noexcept
      : saved_plain(0), home_(home), subject_(std::move(subject)), what_(what) {}

  registry &home_;
  const shared_registration subject_;
  const kind what_;
};

/// False if it is already gone.
bool retire(registry &home, const shared_registration &subject) {
  if (!subject->active)
    return false;
  if (running() != nullptr)
    listener_change::note(home, subject, listener_change::retired);
  const bool was_active = subject->active.exchange(false);
  if (running() == nullptr)
    home.remove(subject);
  return was_active;
}

} // namespace

listener add_listener(event_scope scope, const event_key &key, lifetime life,
                      event_callback callback) {
  static std::atomic<std::uint64_t> last_number{0};
  registry &home = registry_for(scope, "stm::event::listen()");
  const auto added = std::make_shared<registration>(listener{scope, ++last_number}, key, life,
                                                    std::move(callback));
  if (running() != nullptr)
    listener_change::note(home, added, listener_change::added);
  home.add(added);
  return added->handle;
}

void call_listeners(event_scope scope, const event_key &key, const void *payload) {
  registry &home = registry_for(scope, "stm::event::notify()");
  std::exception_ptr first_error;
  for (const shared_registration &each : home.listening_to(key)) {
    if (!each->is_in_reach() ||
        !(each->life == lifetime::one_call ? retire(home, each) : each->active.load()))
      continue;
    try {
      each->callback(payload);
    } catch (...) {
      rethrow_control_signal();
      if (std::current_exception() == nullptr)
        throw; // Thread cancellation cannot be held up.
      if (first_error == nullptr)
        first_error = std::current_exception();
    }
  }
  if (first_error != nullptr)
    std::rethrow_exception(first_error);
}

} // namespace stm::detail

bool stm::dismiss(listener handle) {
  if (handle.scope == event_scope::transaction && !in_transaction())
    return false;
  detail::registry &home = detail::registry_for(handle.scope, "stm::dismiss()");
  const detail::shared_registration found = home.find(handle.number);
  return found != nullptr && found->is_in_reach() && detail::retire(home, found);
}
