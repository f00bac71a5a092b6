// The seats of a small theatre. This header has no keywords, so any compiler can read it.

#ifndef BOX_OFFICE_SEATS_H
#define BOX_OFFICE_SEATS_H

constexpr int seat_count = 100;

// Books a seat and the one after it, or neither.
bool book_pair(int first);

int seats_sold();

#endif
