// A value that also protects what it points to.
#pragma once

#include <stm/uncopied.h>

namespace stm {

/// An `uncopied<T>` that stands in for a mutex over all that its pointers and iterators lead to. A
/// block that writes through one of them changes the variable, and so keeps its other users out.
/// The value may point into itself. You vouch that nobody uses that data meanwhile by another way.
template <class T> class guarded : public uncopied<T> {
public:
  using uncopied<T>::uncopied;
  using uncopied<T>::operator=;
};

} // namespace stm
