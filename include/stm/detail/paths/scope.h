// References to atomic values outside a transaction. A scope keeps the values alive without a
// snapshot, so however long it lasts it delays no other thread, unless the value cannot be copied.
#pragma once

#include <stm/detail/paths/single_access.h>

namespace stm::detail {

class scope : immovable {
public:
  ~scope() noexcept(false) { release(); }

  /// A stable value, never to be written.
  template <use Use = use::lasting, class T>
  const T &view(const var<T> &x, const char *name = nullptr) {
    if (transaction *tx = running())
      return tx->view<Use>(x, name);
    return *static_cast<T *>(item_for(x).object);
  }
  template <use Use = use::lasting, class T> T &view(var<T> &x, const char *name = nullptr) {
    return const_cast<T &>(view<Use>(std::as_const(x), name));
  }
  template <use Use = use::lasting, class T> T &view(ref<T> x, const char *name = nullptr) {
    return x.tracked() != nullptr ? view<Use>(*x.tracked(), name) : x.plain();
  }

  /// A private copy, which release() stores back.
  template <class T> T &borrow(var<T> &x, const char *name = nullptr) {
    if (transaction *tx = running())
      return tx->write(lasting_loan().of(x), name);
    item &mine = item_for(x);
    if (mine.store_back == nullptr) {
      if constexpr (!can_copy<T>()) {
        throw_usage_error(
            "a value that cannot be copied is changed outside a transaction; use an atomic block");
      } else if constexpr (!is_word<T>) {
        auto *copy = new boxed<T>(*static_cast<const T *>(mine.object));
        mine.copy = copy;
        mine.object = __builtin_addressof(copy->value);
      }
      mine.store_back = store_back<T>;
    }
    return *static_cast<T *>(mine.object);
  }
  template <class T> T &borrow(ref<T> x, const char *name = nullptr) {
    if (x.tracked() != nullptr)
      return borrow(*x.tracked(), name);
    return running() != nullptr ? running()->write(x) : x.plain();
  }

  /// Stores borrowed values back and lets go of everything. The scope can then be used again.
  void release() {
    if (first_.variable == nullptr)
      return;
    struct cleanup {
      scope &self;
      ~cleanup() { self.drop(); }
    } const always{*this};
    for (item *mine = &first_; mine != nullptr; mine = mine->next)
      if (mine->store_back != nullptr)
        mine->store_back(*mine);
  }

private:
  struct item {
    const void *variable = nullptr;
    void *object = nullptr;
    box *pinned = nullptr;
    box *copy = nullptr;
    void (*store_back)(item &) = nullptr;
    item *next = nullptr;
    word original = 0;
    word_buffer own = {};
  };

  template <class T> item &item_for(const var<T> &x) {
    item *mine = &first_;
    while (mine->variable != nullptr) {
      if (mine->variable == __builtin_addressof(x))
        return *mine;
      if (mine->next == nullptr)
        mine->next = new item;
      mine = mine->next;
    }
    if constexpr (is_word<T>) {
      mine->original = load_word(access::of(x));
      mine->own.set(mine->original);
      mine->object = mine->own.bytes;
    } else {
      const pinned_value value = pin(access::of(x), kind_of<T>());
      mine->pinned = value.owner;
      if (!can_copy<T>())
        own_thread().views.add(value.owner);
      mine->object = __builtin_addressof(access::of(x).object(value.bits));
    }
    mine->variable = __builtin_addressof(x);
    return *mine;
  }

  template <class T> static void store_back(item &mine) {
    // A word that the borrower left alone must not overwrite another thread's update.
    if (is_word<T> && mine.own.get() == mine.original)
      return;
    auto &x = *static_cast<var<T> *>(const_cast<void *>(mine.variable));
    detail::update(x) = std::move(*static_cast<T *>(mine.object));
  }

  void drop() noexcept {
    for (item *mine = &first_; mine != nullptr;) {
      if (mine->copy != nullptr)
        detail::release(mine->copy);
      own_thread().views.remove(mine->pinned);
      if (mine->pinned != nullptr)
        detail::release(mine->pinned);
      item *done = std::exchange(mine, mine->next);
      if (done != &first_)
        delete done;
    }
    first_ = item();
  }

  item first_;
};

} // namespace stm::detail
