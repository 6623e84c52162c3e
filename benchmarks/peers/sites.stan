// Survival, movement and capture at three sites, given the site of first capture.
functions {
  #include forward.stanfunctions
}
data {
  int H, K;
  array[H, K] int y;
  array[H] int first, last;
  vector[H] count;
  matrix[3, 3] X_phi, X_p;
  matrix[9, 6] X_psi;
}
transformed data {
  array[3] row_vector[3] start;
  for (s in 1:3) start[s] = one_hot_row_vector(3, s);
}
parameters {
  vector[3] z_phi;
  vector[6] z_psi;
  vector[3] z_p;
}
model {
  vector[3] phi = inv_logit(X_phi * z_phi);
  vector[3] p = inv_logit(X_p * z_p);
  vector[9] odds = X_psi * z_psi;
  matrix[3, 3] moves;
  for (s in 1:3) moves[s] = phi[s] * softmax(odds[3 * s - 2:3 * s])';
  matrix[3, 4] emission = append_col(1 - p, diag_matrix(p));
  target += forward(y, first, last, count, {1, 1, 2, 3}, {3, 1, 2, 3}, start, moves, emission);
  z_phi ~ std_normal();
  z_psi ~ std_normal();
  z_p ~ std_normal();
}
