// The members that maps have and sets do not.
#pragma once

#include <stm/containers/element.h>
#include <stm/containers/keyed.h>

#include <stdexcept>

namespace stm::detail {

template <class Index> class mapping : public keyed<Index> {
  using base = keyed<Index>;
  using node = typename Index::node;

public:
  using mapped_type = typename Index::item_type::mapped_type;
  using typename base::iterator;
  using typename base::key_type;

private:
  /// A key that is inserted when it is first used.
  struct place {
    using value_type = mapped_type;

    const mapped_type &view(transaction &tx) const { return tx.view(variable(tx)); }
    template <class Loan> mapped_type &write(transaction &tx, Loan &&lent) const {
      return tx.write(lent.of(variable(tx)), mapped_name);
    }
    void put(transaction & /*tx*/, const mapped_type &value) const {
      map->insert_or_assign(key, value);
    }
    void move_in(mapped_type &&value) const { map->insert_or_assign(key, std::move(value)); }
    var<mapped_type> &variable(transaction &tx) const { return item(tx).variable(tx); }
    auto &slot(transaction &tx) const { return item(tx).mapped; }
    auto &item(transaction &tx) const { return map->index_.insert(tx, key, key).first->item; }

    mapping *map;
    key_type key;
  };

public:
  using base::base;

  element<place> operator[](key_type key) { return element<place>({this, std::move(key)}); }

  std::optional<mapped_type> get(const key_type &key) const {
    if constexpr (check_copyable<mapped_type>())
      return detail::looking_up < Index::finds_by_loads &&
             is_word < mapped_type >> ([&](auto &tx) STM_INLINE -> std::optional<mapped_type> {
               if (const node *found = this->index_.find(tx, key))
                 return tx.read(found->item.mapped, mapped_name);
               return std::nullopt;
             });
  }

  /// A copy. Where there is none it is a reference, and only inside a transaction.
  shown<mapped_type> at(const key_type &key) const {
    if constexpr (is_declared_held<mapped_type>()) {
      transaction &tx = transaction_to_view("at()");
      return existing(tx, key).item.mapped.view(tx);
    } else {
      return detail::reading(
          [&](transaction &tx) { return tx.read(existing(tx, key).item.mapped, mapped_name); });
    }
  }

  template <class... Arguments, class U = mapped_type, if_copied<U> = 0>
  std::pair<iterator, bool> try_emplace(const key_type &key, const Arguments &...arguments) {
    return this->add(key, key, arguments...);
  }
  /// Leaves the arguments as they were if the key is present.
  template <class... Arguments, class U = mapped_type, if_held<U> = 0>
  std::pair<iterator, bool> try_emplace(const key_type &key, Arguments &&...arguments) {
    if constexpr (sizeof...(Arguments) == 0) {
      return this->add(key, key);
    } else if constexpr (is_whole<mapped_type, Arguments...>) {
      return this->move_in(key, std::forward<Arguments>(arguments)...);
    } else {
      // Parts of a value could not be given back, so it is made in a block that cannot lose.
      const auto insert = [&](transaction &tx) {
        const shared_arrival<mapped_type, Arguments...> source(
            std::forward<Arguments>(arguments)...);
        return this->index_.insert(tx, key, key, source);
      };
      const auto [at, added] = detail::run_member<option::moves>(insert);
      return {iterator(this->index_, at), added};
    }
  }

  using base::emplace;
  template <class K, class V, class U = mapped_type, if_held<U> = 0>
  std::pair<iterator, bool> emplace(K &&key, V &&value) {
    const auto own_key = detail::construct<key_type>(std::as_const(key));
    if constexpr (adopts<mapped_type, V>)
      return try_emplace(own_key, mapped_type(value));
    else
      return try_emplace(own_key, std::forward<V>(value));
  }

  std::pair<iterator, bool> insert_or_assign(const key_type &key, given<mapped_type> value) {
    if constexpr (is_declared_held<mapped_type>()) {
      // The key may be a part of what is moved.
      const key_type kept = key; // NOLINT(performance-unnecessary-copy-initialization)
      shared_arrival<mapped_type, mapped_type> source(std::move(value));
      const std::pair<iterator, bool> result = assign(kept, source);
      source.settle(true);
      return result;
    } else if constexpr (check_copyable<mapped_type>()) {
      return assign(key, value);
    }
  }

  /// Calls `f(mapped_type &)` if the key is present. Like any block, `f` may run more than once.
  template <class F> bool update(const key_type &key, F f) {
    return detail::modifying<mapped_type>([&](transaction &tx) {
      node *found = this->index_.find(tx, key);
      if (found != nullptr)
        f(tx.write(loan().of(found->item.variable(tx)), mapped_name));
      return found != nullptr;
    });
  }

  /// Erases the key, and returns the value that it had.
  std::optional<mapped_type> take(const key_type &key) {
    if constexpr (can_copy<mapped_type>()) {
      return detail::writing([&](transaction & /*tx*/) {
        std::optional<mapped_type> value = get(key);
        if (value)
          this->erase(key);
        return value;
      });
    } else {
      departure<shared_holder<mapped_type>> value;
      detail::writing([&](transaction &tx) {
        value.reset();
        this->index_.erase(tx, key, [&](const auto &found) {
          detail::hand_back(found.key);
          found.mapped.take(tx, value);
        });
      });
      return value.finish();
    }
  }

private:
  const node &existing(transaction &tx, const key_type &key) const {
    const node *found = this->index_.find(tx, key);
    if (found == nullptr)
      throw std::out_of_range("stm: at() was given a key that is not in the map");
    return *found;
  }

  /// `value` is a mapped_type or an arrival.
  template <class Source>
  std::pair<iterator, bool> assign(const key_type &key, const Source &value) {
    const auto [at, added] = detail::writing([&](transaction &tx) {
      const std::pair<node *, bool> result = this->index_.insert(tx, key, key, value);
      if (!result.second)
        result.first->item.put(tx, value);
      return result;
    });
    return {iterator(this->index_, at), added};
  }
};

} // namespace stm::detail
