// Survival of new and old animals, and capture by time and awareness, over distinct histories.
// In all these programs a matrix X turns standard normals into logits, which gives them
// bayescr's priors and coordinates.
data {
  int H, K, R;
  array[H, K] int y;
  array[H] int first, last;
  vector[H] count;
  matrix[2, 2] X_phi;     // old, new
  matrix[R, K] X_p;
  array[K, 2] int p_row;  // by occasion: unaware, aware
}
parameters {
  vector[2] z_phi;
  vector[K] z_p;
}
model {
  vector[2] phi = inv_logit(X_phi * z_phi);
  vector[R] p = inv_logit(X_p * z_p);
  vector[2] log_phi = log(phi);
  vector[R] log_seen = log(p);
  vector[R] log_missed = log1m(p);
  array[K] vector[2] log_never;  // seen again after a capture, for old and new
  real unaware = 1;
  log_never[K] = rep_vector(0, 2);
  for (i in 1:K - 1) {
    int t = K - i;
    log_never[t] = log1m(phi * (1 - (1 - p[p_row[t + 1, 2]]) * unaware));
    unaware = 1 - phi[1] * (1 - (1 - p[p_row[t + 1, 1]]) * unaware);
  }
  vector[H] each;
  for (h in 1:H) {
    each[h] = log_never[last[h], 1 + (first[h] == last[h])];
    for (t in first[h] + 1:last[h]) {
      int r = p_row[t, 1 + y[h, t - 1]];
      each[h] += log_phi[1 + (t == first[h] + 1)] + (y[h, t] ? log_seen[r] : log_missed[r]);
    }
  }
  target += dot_product(count, each);
  z_phi ~ std_normal();
  z_p ~ std_normal();
}
