// Ordinary use of Eigen draws no warning, and a discarded attempt leaves no trace.
// RUN: %stmcc -std=c++20 -Werror -Werror=stm-unproven -isystem /usr/include/eigen3 %s -o %t && %run %t
#include "../run/Inputs/discarded.h"
#include "../run/Inputs/expect.h"

#include <Eigen/Core>

atomic Eigen::Vector3d position(1, 0, 0);
atomic Eigen::MatrixXd weights(Eigen::MatrixXd::Identity(3, 3));
Eigen::Vector3d velocity(0, 2, 0);

void step() {
  position += velocity * 0.5;
  weights.row(0) *= 2;
  weights = weights * weights;
}

int main() {
  Eigen::VectorXd local = Eigen::VectorXd::Ones(3);
  atomic { step(); }
  DISCARDED(step(), local = weights * local);
  DISCARDED(position(2) = 1, weights.col(1).setZero());
  expect(position.sum() == 2 && weights.sum() == 6 && local.sum() == 3);
}
