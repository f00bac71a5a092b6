// The iterator operations and std::move_iterator. In libstdc++, <iterator> also brings in strings
// and stream buffers, which take longer to parse than all of the runtime's headers.
#pragma once

#include <cstddef>

#ifdef __GLIBCXX__
// In older versions, each of these relies on the one before.
#include <bits/stl_iterator_base_types.h>

#include <bits/stl_iterator_base_funcs.h>

#include <bits/stl_iterator.h>
#else
#include <iterator>
#endif
