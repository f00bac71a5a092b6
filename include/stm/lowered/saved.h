// Plain data that a block puts back when an attempt is discarded.
#pragma once

#include <stm/lowered/types.h>

namespace stm::detail {

/// One template serves all its instantiations, so it may ask to save what only another of them
/// changes. The compiler has reported whatever is changed and cannot be saved.
template <class T>
inline constexpr bool is_restorable =
    !is_tracked<T> && !std::is_const_v<T> && !std::is_volatile_v<T> && can_copy<T>();

template <class T> void copy_bytes(T &to, const T &from) noexcept {
  __builtin_memcpy(address_of_object(__builtin_addressof(to)),
                   address_of_object(__builtin_addressof(from)), sizeof(T));
}

/// A scalar local, which may still be uninitialised.
template <class T, bool = std::is_scalar_v<T> && is_restorable<T>> class saved {
public:
  explicit saved(T &local) noexcept { copy_bytes(value_, local); }
  void restore(T &local) const noexcept { copy_bytes(local, value_); }

private:
  T value_;
};

template <class T> class saved<T, false> {
public:
  explicit saved(T & /*local*/) noexcept {}
  void restore(T & /*local*/) const noexcept {}
};

template <class T> saved(T &) -> saved<T>;

/// A copy of any object, arrays included.
template <class T> struct backup {
  explicit backup(const T &object) : value(detail::duplicate(object)) {}

  /// Copy assignment keeps the storage of a container that is a field, and so references into it.
  void put_back(T &object) {
    if constexpr (can_assign<T>() && !(keeps_elements<T>() && has<T, member::unique_keys>))
      object = value;
    else if constexpr (keeps_elements<T>())
      detail::put_back(object, value);
    else
      detail::rebuild(object, value);
  }

  T value;
};

template <class T, std::size_t N> struct backup<T[N]> {
  explicit backup(const T (&objects)[N]) {
    auto *flat = reinterpret_cast<const element *>(objects);
    auto *copies = reinterpret_cast<element *>(values);
    for (std::size_t i = 0; i < count; ++i)
      copies[i] = flat[i];
  }
  void put_back(T (&objects)[N]) {
    const backup &self = *this;
    for (std::size_t i = 0; i < count; ++i)
      reinterpret_cast<element *>(objects)[i] = reinterpret_cast<const element *>(self.values)[i];
  }

  using element = std::remove_all_extents_t<T>;
  static constexpr std::size_t count = sizeof(T[N]) / sizeof(element);
  T values[N];
};

template <class T, class = void> inline constexpr bool is_string_stream = false;
template <class T>
inline constexpr bool
    is_string_stream<T, std::void_t<decltype(std::declval<T &>().rdbuf()->str())>> = true;

/// A string stream cannot be copied, but all that it holds can be read and set.
template <class Stream> struct stream_backup {
  explicit stream_backup(const Stream &stream)
      : text(stream.rdbuf()->str()), read(position(stream, Stream::in)),
        written(position(stream, Stream::out)), state(stream.rdstate()), flags(stream.flags()),
        width(stream.width()), precision(stream.precision()), fill(stream.fill()) {}

  void put_back(Stream &stream) const {
    stream.rdbuf()->str(text);
    stream.rdbuf()->pubseekpos(read, Stream::in);
    stream.rdbuf()->pubseekpos(written, Stream::out);
    stream.clear(state);
    stream.flags(flags);
    stream.width(width);
    stream.precision(precision);
    stream.fill(fill);
  }

  static auto position(const Stream &stream, typename Stream::openmode end) {
    return stream.rdbuf()->pubseekoff(0, Stream::cur, end);
  }

  decltype(std::declval<Stream &>().rdbuf()->str()) text;
  typename Stream::pos_type read, written;
  typename Stream::iostate state;
  typename Stream::fmtflags flags;
  std::ptrdiff_t width, precision;
  typename Stream::char_type fill;
};

template <class Pointer, class = void> inline constexpr bool has_pointee = false;
template <class Pointer>
inline constexpr bool has_pointee<Pointer, std::void_t<decltype(*std::declval<Pointer &>())>> =
    !std::is_void_v<std::remove_pointer_t<Pointer>>;

/// The element of a `std::vector<bool>`, which has no address.
template <class T, class = void> inline constexpr bool is_bit_reference = false;
template <class T>
inline constexpr bool is_bit_reference<T, std::void_t<decltype(std::declval<T &>().flip())>> =
    std::is_assignable_v<T, bool> && std::is_convertible_v<T, bool>;

/// Saves objects at the moment they are about to change, each once. An object is known by its
/// address and its type, and must stay where it is until the log is restored. Each function returns
/// its argument.
class undo_log {
public:
  /// If it is never to be restored, it keeps only what would otherwise be destroyed in the block.
  explicit undo_log(bool may_restore = true) noexcept : may_restore_(may_restore) {}
  undo_log(const undo_log &) = delete;
  undo_log &operator=(const undo_log &) = delete;
  ~undo_log() {
    while (last_ != nullptr)
      pop();
    if (buckets_ != nullptr)
      deallocate(static_cast<void *>(buckets_));
  }

  template <class T> T &save(T &object) {
    if constexpr (is_restorable<T> || (is_string_stream<T> && !std::is_const_v<T>))
      if (may_restore_ ||
          !(is_plain_memory<std::remove_all_extents_t<T>>() || detail::owns_nothing(object)))
        push_once<whole<T>>(object);
    return object;
  }

  /// For an object whose value moves into an atomic container, and so does not die in the block.
  template <class T> T &save_source(T &object) { return may_restore_ ? save(object) : object; }

  /// For a pointer, a smart pointer or an iterator. It may be null, but not past the end.
  template <class P> std::conditional_t<std::is_scalar_v<P>, P, P &&> save_pointee(P &&pointer) {
    using Pointer = std::remove_cv_t<std::remove_reference_t<P>>;
    if constexpr (std::is_array_v<Pointer>) {
      save(pointer);
    } else if constexpr (has_pointee<Pointer> && std::is_constructible_v<bool, P &>) {
      if (pointer)
        save_target(*pointer);
    } else if constexpr (has_pointee<Pointer>) {
      save_target(*pointer);
    }
    return static_cast<P &&>(pointer);
  }

  /// For a sequence that is only added to.
  template <class T> T &save_length(T &sequence) {
    if constexpr (!is_tracked<T>)
      if (may_restore_)
        push_once<length<T>>(sequence);
    return sequence;
  }

  /// For a map that is only changed through `operator[]`, which the result has.
  template <class Map> auto save_entries(Map &map) {
    return subscriber<Map, Map &>{*this, map, map};
  }
  /// The same where the log of another block has come first.
  template <class Other> auto save_entries(const Other &&other) {
    return subscriber<std::remove_reference_t<decltype(other.map)>, Other>{*this, other.map, other};
  }

  __attribute__((noinline, cold)) void restore() {
    for (; last_ != nullptr; pop())
      last_->act(*last_, action::restore);
    count_ = 0;
    bucket_count_ = 0;
  }

private:
  enum class action : unsigned char { restore, destroy, free };

  struct entry {
    bool is_for(const void *address, void (*kind)(entry &, action)) const noexcept {
      return object == address && act == kind;
    }

    void *object;
    void (*act)(entry &, action);
    entry *earlier;
    entry *next_in_bucket; ///< The entry itself, if it is never looked up.
  };

  template <class Self> struct entry_of : entry {
    static void apply(entry &base, action what) {
      auto &self = static_cast<Self &>(base);
      if (what == action::restore)
        self.put_back();
      else if (what == action::destroy)
        self.~Self();
      else
        delete &self;
    }
  };

  /// An array or a class may be the storage of a placement `new`.
  template <class T> static void vacate(const void *object) noexcept {
    if (!std::is_scalar_v<T> && running() != nullptr)
      undo_placed_in(object, sizeof(T));
  }

  template <class T, bool = std::is_trivially_copyable_v<T> && !std::is_class_v<T>>
  struct whole : entry_of<whole<T>> {
    explicit whole(const T &object) : copy(object) {}
    void put_back() {
      vacate<T>(this->object);
      copy.put_back(*static_cast<T *>(this->object));
    }

    std::conditional_t<is_string_stream<T>, stream_backup<T>, backup<T>> copy;
  };

  /// Scalars and arrays of them may be uninitialised, so only their bytes are copied.
  template <class T> struct whole<T, true> : entry_of<whole<T>> {
    explicit whole(const T &object) noexcept { __builtin_memcpy(bytes, &object, sizeof(T)); }
    void put_back() noexcept {
      vacate<T>(this->object);
      __builtin_memcpy(this->object, bytes, sizeof(T));
    }

    unsigned char bytes[sizeof(T)];
  };

  template <class T> struct length : entry_of<length<T>> {
    explicit length(const T &sequence) noexcept : size(sequence.size()) {}
    void put_back() {
      for (T &sequence = *static_cast<T *>(this->object); sequence.size() > size;)
        sequence.pop_back();
    }

    std::size_t size;
  };

  template <class Map> struct new_key : entry_of<new_key<Map>> {
    new_key(const Map & /*map*/, const typename Map::key_type &key) : key(key) {}
    void put_back() { static_cast<Map *>(this->object)->erase(key); }

    typename Map::key_type key;
  };

  template <class Reference> struct bit : entry_of<bit<Reference>> {
    explicit bit(const Reference &target) : target(target), value(target) {}
    void put_back() { target = value; }

    Reference target;
    bool value;
  };

  template <class Map, class Next> struct subscriber {
    typename Map::mapped_type &operator[](typename Map::key_type key) const {
      if (auto found = map.find(key); found != map.end())
        log.save(found->second);
      else
        log.push<new_key<Map>>(map, key);
      return next[std::move(key)];
    }

    undo_log &log;
    Map &map;
    Next next;
  };

  template <class T> void save_target(T &&target) {
    if constexpr (std::is_lvalue_reference_v<T>)
      save(target);
    else if constexpr (is_bit_reference<T>)
      push<bit<T>>(target);
  }
  /// Other code may be using the key of a map's entry, which cannot change.
  template <class Key, class Value> void save_target(std::pair<const Key, Value> &target) {
    save(target.second);
  }

  template <class Entry, class T, class... More> void push(T &object, const More &...more) {
    constexpr std::size_t size = (sizeof(Entry) + alignment - 1) / alignment * alignment;
    Entry *added = nullptr;
    if (alignof(Entry) <= alignment && size <= sizeof(room_) - used_) {
      added = ::new (static_cast<void *>(room_ + used_)) Entry(object, more...);
      used_ += size;
    } else {
      added = new Entry(object, more...);
    }
    static_cast<entry &>(*added) = {address_of_object(__builtin_addressof(object)), Entry::apply,
                                    last_, added};
    last_ = added;
    ++count_;
  }

  template <class Entry, class T> void push_once(T &object) {
    if (contains(__builtin_addressof(object), Entry::apply))
      return;
    push<Entry>(object);
    last_->next_in_bucket = nullptr;
    if (bucket_count_ != 0)
      index(*last_);
  }

  bool contains(const void *address, void (*kind)(entry &, action)) {
    constexpr std::size_t most_unindexed = 8;
    if (count_ <= most_unindexed) {
      for (const entry *known = last_; known != nullptr; known = known->earlier)
        if (known->is_for(address, kind))
          return true;
      return false;
    }
    if (count_ > bucket_count_)
      grow_index();
    for (const entry *known = bucket_of(address); known != nullptr; known = known->next_in_bucket)
      if (known->is_for(address, kind))
        return true;
    return false;
  }

  /// An odd modulus spreads the elements of any array, and keeps neighbours in the cache.
  entry *&bucket_of(const void *address) const noexcept {
    return buckets_[bits_of(address) % bucket_count_];
  }

  void index(entry &added) noexcept {
    added.next_in_bucket = std::exchange(bucket_of(added.object), &added);
  }

  __attribute__((noinline)) void grow_index() {
    const std::size_t wanted = 4 * count_ + 1;
    buckets_ =
        static_cast<entry **>(reallocate(static_cast<void *>(buckets_), wanted * sizeof(entry *)));
    bucket_count_ = wanted;
    for (std::size_t i = 0; i < wanted; ++i)
      buckets_[i] = nullptr;
    for (entry *known = last_; known != nullptr; known = known->earlier)
      if (known->next_in_bucket != known)
        index(*known);
  }

  void pop() noexcept {
    entry *done = std::exchange(last_, last_->earlier);
    const auto offset = reinterpret_cast<std::size_t>(done) - reinterpret_cast<std::size_t>(room_);
    done->act(*done, offset < sizeof(room_) ? action::destroy : action::free);
  }

  static constexpr std::size_t alignment = alignof(std::max_align_t);
  alignas(alignment) unsigned char room_[256];
  const bool may_restore_;
  std::size_t used_ = 0;
  entry *last_ = nullptr;
  std::size_t count_ = 0;
  entry **buckets_ = nullptr;
  std::size_t bucket_count_ = 0;
};

/// How many blocks are open, which a closure notes when it is made.
inline unsigned current_depth() noexcept { return running() != nullptr ? running()->depth() : 0; }

/// What a closure has captured outlives the blocks that began after it was made, so those put it
/// back when they are discarded.
template <class T> T &save_captured(T &object, unsigned depth) {
  if constexpr (std::is_array_v<T>) {
    for (auto &element : object)
      detail::save_captured(element, depth);
  } else if constexpr (is_restorable<T>) {
    if (transaction *tx = running())
      tx->write(ref<T>(object, depth));
  }
  return object;
}

} // namespace stm::detail
