// Makes stmcc translate a file that has no keyword, so that its `new`, `delete`, `malloc` and
// `free` follow the transaction of a block that calls it. Other compilers find nothing here.

#pragma once
