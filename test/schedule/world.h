// The variables that scenarios share, and transactions that record what they do with them.
#pragma once

#include "heap.h"
#include "history.h"
#include "os/platform.h"
#include "scheduler.h"

#include <stm/lowered/statics.h>
#include <stm/stm.h>

#include <list>
#include <optional>

namespace schedule {

namespace detail = stm::detail;
namespace option = detail::option;

inline constexpr detail::site here{__FILE__, __LINE__};
/// For blocks that keep related ones out, and for those that stall and so must be unrelated.
inline constexpr detail::site in_place{__FILE__, __LINE__, 1};
inline constexpr detail::site aside{__FILE__, __LINE__, 2};
inline constexpr unsigned unlogged = option::readonly | option::no_waits;

/// Those that stall go on to the nodes, to show that these are kept. A turn relies on footprints,
/// and keeps nothing for them.
inline bool may_leave_footprint() noexcept {
  return detail::gate.last_turn_end == 0 && detail::gate.in_turns == 0;
}

/// Of the execution that is running.
inline history recorded;

/// Too large for a word, so it is boxed.
struct wide {
  wide(long value) : value(value), twin(value) {}
  long value;
  long twin;
};

inline std::int64_t number(long value) noexcept { return value; }
inline std::int64_t number(const void *pointer) noexcept {
  return static_cast<std::int64_t>(detail::bits_of(pointer));
}
inline std::int64_t number(const wide &both) noexcept {
  heap::check(&both);
  require(both.value == both.twin, "a boxed value is torn");
  return both.value;
}

/// Long enough to be edited in place.
using sequence = std::list<long>;
inline constexpr std::size_t sequence_length = 4;
template <class T> std::int64_t number(const std::list<T> &all) noexcept {
  heap::check(&all);
  require(all.size() == sequence_length, "a container is half changed");
  return all.back();
}

struct move_only : detail::immovable {
  move_only(long value = 0) : value(value) {}
  operator long() const noexcept { return value; }
  long value;
};
using owner_list = std::list<move_only>;

template <class T> struct named : stm::var<T> {
  named(const char *name, T value) : stm::var<T>(std::move(value)) {
    if constexpr (detail::is_word<T>)
      recorded.declare(this, name, number(detail::access::of(*this).first.value));
    else
      recorded.declare(this, name, number(detail::access::of(*this).first));
  }
  stm::var<T> &var() noexcept { return *this; }
};

struct node {
  explicit node(node *next = nullptr) : next("next", next) {}

  /// Plain data, which only a thread that has taken the node for itself may change.
  void use() const noexcept {
    heap::check(this);
    require(shared, "a transaction uses a node that plain code has taken back");
  }

  bool shared = true;
  named<long> weight{"weight", 0};
  named<node *> next;
};

struct stop_source {
  detail::mutex lock;
  bool is_stopped = false;
  detail::waiter *sleepers[most_threads] = {};
};

struct world {
  /// No two writes store the same number, so a read tells which write it saw.
  long fresh_number() noexcept { return last_number += 100; }

  named<long> a{"a", 0};
  named<long> b{"b", 0};
  named<wide> box{"box", 0};
  named<sequence> list{"list", sequence(sequence_length)};
  named<owner_list> owners{"owners", owner_list(sequence_length)};
  named<long> signal{"signal", 0};
  named<long> stamp{"stamp", 0};
  named<long> spare{"spare", 0}; ///< For blocks that stall, and no others.
  node *const first = new node(new node);
  bool first_handed_back = false; ///< Plain code may be the one to delete it.
  named<node *> head{"head", first};
  named<long> closed{"closed", 0};
  node traveller;
  named<node *> origin{"origin", &traveller};
  named<node *> destination{"destination", nullptr};
  node *guarded = new node;    ///< May be used while `closed` is zero.
  named<long> lent{"lent", 0}; ///< A node's address, which the runtime cannot know for one.
  bool is_reusing = false;
  std::optional<named<long>> reused;
  named<long> *successor = nullptr; ///< The last variable in `reused`.
                                    // A function's static.
  detail::static_state static_state;
  bool is_static_made = false;
  stm::var<long> static_field;
  stop_source stop;
  long last_number = 0;
};

/// One thread's way of running the transactions of one operation.
class client {
public:
  client(world &shared, const char *operation) : shared_(shared), operation_(operation) {}

  template <class T> T get(named<T> &x) {
    const T &value = x.read();
    note(access::read, x, value);
    return value;
  }
  template <class T> void set(named<T> &x, detail::step::operand<T> value) {
    note(access::write, x, value);
    detail::running()->put(x.var(), std::move(value));
  }
  template <class T> void change(named<T> &x) { set(x, shared_.fresh_number()); }
  template <class T> void update(named<T> &x) {
    T &own = x.write();
    note(access::read, x, own);
    own = shared_.fresh_number();
    note(access::write, x, own);
  }
  void commute(named<long> &x) {
    note(access::increase, x, 1L);
    stm::commute(x.var(), [](long value) { return value + 1; });
  }

  template <class T> void note(access::kind does, const named<T> &x, const T &value) {
    attempt_->note(does, recorded.index_of(&x), number(value));
  }

  /// An outermost block with these alternatives. Returns how many attempts it took.
  template <unsigned Options = stm::option::none, class... Alternatives>
  int block(Alternatives... alternatives) {
    const std::size_t called = recorded.now();
    int attempts = 0;
    run<Options>(
        [&](unsigned alternative) {
          if (alternative == 0)
            attempt_ = &recorded.begin(operation_, current_thread(), called), ++attempts;
          attempt_->undo_from(0);
        },
        alternatives...);
    finish();
    return attempts;
  }

  template <unsigned Options = stm::option::none, class F>
  void section(std::initializer_list<detail::listed_variable> variables, F body) {
    variables_ = {variables.begin(), variables.size()};
    at(in_place).block<Options | option::section>(body);
  }

  client &at(const detail::site &where) noexcept { return site_ = &where, *this; }

  template <unsigned Options = stm::option::none, class... Alternatives>
  void inner(Alternatives... alternatives) {
    const std::size_t start = attempt_->accesses.size();
    run<Options>([&](unsigned /*alternative*/) { attempt_->undo_from(start); }, alternatives...);
  }

  /// Cancels an outermost block after running `body` in it.
  template <class F> void discarded(F body) {
    single([&] { return stm::atomically([&] { body(), stm::cancel(); }), false; });
  }

  /// Cancels an inner block after running `body` in it.
  template <class F> void cancelled(F body) {
    const std::size_t start = attempt_->accesses.size();
    stm::atomically([&] { body(), stm::cancel(); });
    attempt_->undo_from(start);
  }

  /// A transaction with one attempt. `body` notes its accesses, and tells whether it committed.
  template <class F> bool single(F body) {
    attempt_ = &recorded.begin(operation_, current_thread(), recorded.now());
    const bool committed = body();
    attempt_->committed = committed;
    recorded.finish(current_thread());
    return committed;
  }

  /// For a block that an exception has left without a commit.
  static void abandon() { recorded.finish(current_thread()); }
  /// For one that has returned without a commit.
  void disown() noexcept { attempt_->committed = false; }

  /// Like the compiler's `retry`, which needs no exception. The alternative must then return.
  static void retry() noexcept { detail::running()->note_retry(); }

private:
  template <unsigned Options, class Start, class... Alternatives>
  void run(Start start, Alternatives &...alternatives) {

    detail::run_block<void, Options>(
        *site_, sizeof...(alternatives),
        [&](detail::transaction &, unsigned alternative) {
          start(alternative);
          detail::call_alternative<void>(alternative, alternatives...);
        },
        variables_);
  }

  void finish() noexcept {
    attempt_->committed = true;
    recorded.finish(current_thread());
  }

  const detail::site *site_ = &here;
  detail::variable_list variables_ = {};
  world &shared_;
  const char *operation_;
  attempt *attempt_ = nullptr;
};

} // namespace schedule
