// Operations that wait, wake or stall.
#include "operations.h"

#include "wait/watchers.h"
#include "world.h"

#include <stm/containers/operation.h>
#include <stm/detail/attempt/async_wait.h>
#include <stm/detail/attempt/stop_watch.h>
#include <stm/lowered/sections.h>

#include <chrono>

namespace schedule {
namespace {

void signal(client &self, world &w) {
  self.block([&] { self.change(w.signal); });
}

void quick_signal(client &self, world &w) {
  self.single([&] {
    ++w.signal.var();
    return self.note(access::increase, w.signal, 1L), true;
  });
}

/// Unlike a single access, a block may run in hardware.
void quick_signal_block(client &self, world &w) {
  const bool done = self.single([&] {
    detail::lock_first<1, option::none> quick(here);
    if (!quick.begin() || !quick.acquire<0>(w.signal.var()))
      return false;
    self.note(access::write, w.signal, quick.write<0>(w.signal) = w.fresh_number());
    quick.commit();
    return true;
  });
  if (!done)
    signal(self, w);
}

void await(client &self, world &w) {
  self.block([&] { self.get(w.signal) == 0 ? self.retry() : self.update(w.a); });
}

/// What wakes it was read by the first alternative only, and in an inner block.
void await_either(client &self, world &w) {
  self.block(
      [&] { self.inner([&] { self.get(w.signal) == 0 ? self.retry() : self.change(w.b); }); },
      [&] { self.get(w.a), self.retry(); });
}

void await_on_nodes(client &self, world &w) {
  self.block([&] {
    if (node *first = self.get(w.head))
      self.get(first->weight);
    if (self.get(w.signal) == 0)
      self.retry();
  });
}

void await_predicate(client &self, world &w) {
  self.block([&] {
    if (self.get(w.signal) != 0)
      return;
    node *first = self.get(w.head);
    stm::retry_on(w.signal.var(), first != nullptr ? first->weight.var() : w.a.var(),
                  [](long signal, long /*other*/) { return signal != 0; });
  });
}

void await_briefly(client &self, world &w) {
  self.block([&] {
    if (self.get(w.a) == 0)
      stm::retry_for(std::chrono::milliseconds(1));
    self.change(w.b);
  });
}

// Waiters for one guard, of whom only the first watches the signal

/// Retries as the compiler does where it knows the inputs.
bool passes_guard(client &self, world &w) {
  if (self.get(w.signal) != 0)
    return true;
  detail::note_guarded_retry(*detail::running(), {&w.signal});
  return false;
}

void queue_up(client &self, world &w) {
  self.block([&] {
    if (passes_guard(self, w))
      self.update(w.a);
  });
}

void queue_up_and_cancel(client &self, world &w) {
  self.block([&] {
    if (passes_guard(self, w))
      stm::cancel();
  });
}

void queue_up_and_throw(client &self, world &w) {
  try {
    self.block<option::rollback>([&] {
      if (passes_guard(self, w))
        throw 0;
    });
  } catch (int) {
    self.abandon();
  }
}

void queue_up_briefly(client &self, world &w) {
  self.block([&] { passes_guard(self, w); }, [&] { stm::retry_for(std::chrono::milliseconds(1)); });
}

/// Takes the signal away for a while, as from a semaphore. So it hands its line over, and lays
/// claim to the signal if it is overtaken.
template <bool AsSection> void borrow_signal(client &self, world &w) {
  const auto is_taken = [](const void *signal, detail::transaction &tx) {
    return tx.read(*static_cast<const stm::var<long> *>(signal)) == 0;
  };
  const detail::turnstile at{{&w.signal, {AsSection ? 1U : 2U}}, {is_taken, &w.signal.var()}};
  const auto take = [&](detail::transaction & /*tx*/) {
    return self.get(w.signal) != 0 && (self.set(w.signal, 0), true);
  };
  const auto body = [&] {
    detail::transaction &tx = *detail::running();
    if (AsSection ? take(tx) : !at.is_claimed(tx) && at.try_pass(tx, take))
      at.hand_over(tx);
    else
      AsSection ? detail::note_guarded_retry(tx, at.key) : self.retry();
  };
  if constexpr (AsSection)
    self.section({detail::listed<detail::usage::writes>(w.signal.var())}, body);
  else
    self.block(body);
  client again(w, "return-signal");
  signal(again, w);
}

/// Stands in for std::stop_callback.
class stop_watch final : public detail::stop_watch {
public:
  explicit stop_watch(stop_source &source) noexcept : source_(source) {}
  ~stop_watch() override {
    const detail::guard hold(source_.lock);
    source_.sleepers[current_thread()] = nullptr;
  }

  void arm(detail::waiter &sleeper) noexcept override {
    const detail::guard hold(source_.lock);
    source_.sleepers[current_thread()] = &sleeper;
    if (source_.is_stopped)
      detail::call_waiter(sleeper);
  }
  bool is_stopped() const noexcept override { return detail::step::load(source_.is_stopped); }

private:
  stop_source &source_;
};

void queue_up_until_stopped(client &self, world &w) {
  self.block([&] {
    if (detail::step::load(w.stop.is_stopped))
      return detail::note_stopped();
    detail::add_stop_watch(new stop_watch(w.stop));
    passes_guard(self, w);
  });
}

void request_stop(client & /*self*/, world &w) {
  const detail::guard hold(w.stop.lock);
  detail::step::store(w.stop.is_stopped, true);
  for (detail::waiter *sleeper : w.stop.sleepers)
    if (sleeper != nullptr)
      detail::call_waiter(*sleeper);
}

/// Its thread stands in for an executor, and sleeps until the task is scheduled.
class task final : public detail::async_wait {
public:
  task(client &self, world &w) : self_(self), w_(w) {}

  void run(bool gives_up) {
    if (attempt())
      return;
    detail::suspend_async(*this);
    if (gives_up)
      return detail::cancel_async(*this);
    while (!is_complete_) {
      executor_.sleep();
      if (detail::step::exchange(is_scheduled_, false))
        detail::run_async(*this);
    }
    detail::cancel_async(*this);
  }

private:
  bool attempt() noexcept override {
    must_wait = false;
    self_.block([&] {
      detail::make_async(*this);
      if (passes_guard(self_, w_))
        self_.update(w_.b);
    });
    if (must_wait)
      self_.disown();
    return !must_wait;
  }
  void schedule() noexcept override {
    detail::step::store(is_scheduled_, true);
    if (std::uint32_t *futex = executor_.signal())
      detail::wait::unpark(futex, 1);
  }
  void complete() noexcept override { is_complete_ = true; }

  client &self_;
  world &w_;
  detail::sleeper executor_{0};
  bool is_scheduled_ = false;
  bool is_complete_ = false;
};

template <bool GivesUp> void queue_up_as_task(client &self, world &w) {
  auto *own = new task(self, w);
  own->run(GivesUp);
  own->release();
}

void refuse_commit(client &self, world &w) {
  try {
    self.block([&] { self.update(w.a), self.change(w.box), stm::before_commit([] { throw 0; }); });
  } catch (int) {
    self.abandon();
  }
}

// Blocks that stall until all other threads have finished, and so must have delayed none

template <unsigned Options> void stalled(client &self, world &w) {
  self.at(aside).block<Options>([&] {
    self.get(w.spare), stall();
    if (may_leave_footprint())
      walk(self, w);
  });
}

void stalled_handler(client &self, world &w) {
  stm::var<long> own;
  self.at(aside).block([&] { self.get(w.spare), ++own, stm::on_commit(stall); });
}

} // namespace

std::vector<operation> waiting_operations() {
  return {
      {"signal", signal},
      {"quick-signal", quick_signal},
      {"quick-signal-block", quick_signal_block},
      {"await-briefly", await_briefly},
      {"await", await, needs::signal},
      {"await-either", await_either, needs::signal},
      {"await-on-nodes", await_on_nodes, needs::signal},
      {"await-predicate", await_predicate, needs::signal},
      {"refuse-commit", refuse_commit},
      {"queue-up-briefly", queue_up_briefly},
      {"queue-up-as-task-and-leave", queue_up_as_task<true>},
      {"request-stop", request_stop},
      {"queue-up-until-stopped", queue_up_until_stopped, needs::signal},
      {"borrow-signal", borrow_signal<false>, needs::signal},
      {"borrow-signal-in-section", borrow_signal<true>, needs::signal},
      {"queue-up", queue_up, needs::signal},
      {"queue-up-and-cancel", queue_up_and_cancel, needs::signal},
      {"queue-up-and-throw", queue_up_and_throw, needs::signal},
      {"queue-up-as-task", queue_up_as_task<false>, needs::signal},
      {"stalled", stalled<option::none>, needs::signal},
      {"stalled-readonly", stalled<unlogged>, needs::signal},
      {"stalled-handler", stalled_handler, needs::signal},
      {"stalled-irrevocable", stalled<option::irrevocable>, needs::no_priority},
  };
}

} // namespace schedule
