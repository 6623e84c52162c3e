// Breeders and non-breeders, whose state is ascertained with probability delta when they are seen.
functions {
  #include forward.stanfunctions
}
data {
  int H, K;
  array[H, K] int y;
  array[H] int first, last;
  vector[H] count;
  matrix[1, 1] X_pi;
  matrix[2, 2] X_phi, X_psi, X_p, X_delta;
}
parameters {
  vector[1] z_pi;
  vector[2] z_phi, z_psi, z_p, z_delta;
}
model {
  real breeds = inv_logit(X_pi[1] * z_pi);
  vector[2] phi = inv_logit(X_phi * z_phi);
  vector[2] psi = inv_logit(X_psi * z_psi);
  vector[2] p = inv_logit(X_p * z_p);
  vector[2] delta = inv_logit(X_delta * z_delta);
  matrix[2, 3] if_seen = append_col(diag_matrix(delta), 1 - delta);
  array[3] row_vector[2] start;
  for (e in 1:3) start[e] = [breeds, 1 - breeds] .* if_seen[:, e]';
  matrix[2, 2] moves = diag_pre_multiply(phi, [[1 - psi[1], psi[1]], [psi[2], 1 - psi[2]]]);
  matrix[2, 4] emission = append_col(1 - p, diag_pre_multiply(p, if_seen));
  target += forward(y, first, last, count, {1, 1, 2, 1}, {2, 1, 2, 2}, start, moves, emission);
  z_pi ~ std_normal();
  z_phi ~ std_normal();
  z_psi ~ std_normal();
  z_p ~ std_normal();
  z_delta ~ std_normal();
}
