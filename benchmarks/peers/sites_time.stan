// Many sites with time and a trap effect, from the m-array. All the releases so far go through an
// interval in one product of matrices, and only the cells that hold animals need a logarithm.
functions {
  // Releases x sites: the chance of being there after interval t, and not seen in between.
  matrix arrived_lp(int t, vector phi, matrix psi, vector q_unaware, vector q_aware,
                    array[] int starts, array[] int cell, data vector again) {
    int S = rows(psi);
    int n = S * t;
    vector[S] alive = segment(phi, n - S + 1, S);
    matrix[n, S] now;
    if (t == 1) {
      now = diag_pre_multiply(alive, psi);
    } else {
      matrix[n - S, S] before = arrived_lp(t - 1, phi, psi, q_unaware, q_aware, starts, cell, again);
      matrix[2 * S, S] recent = append_row(
        before[n - 2 * S + 1:n - S] * diag_pre_multiply(q_aware .* alive, psi), diag_pre_multiply(alive, psi));
      now = t == 2 ? recent : append_row(before[1:n - 2 * S] * diag_pre_multiply(q_unaware .* alive, psi), recent);
    }
    int a = starts[t];
    int b = starts[t + 1] - 1;
    target += dot_product(again[a:b], log(to_vector(now)[cell[a:b]]));
    return now;
  }
}
data {
  int K, S, C;
  array[K] int starts;  // of each occasion's cells
  array[C] int cell;    // among releases x sites, by columns
  vector[C] again;
  vector[2 * S] caught;  // unaware at each site, then aware
  array[K - 1] vector[S] never;
  matrix[S * (K - 1), S + K - 2] X_phi;
  matrix[S * S, S * (S - 1)] X_psi;
  matrix[2 * S, S + 1] X_p;
}
parameters {
  vector[S + K - 2] z_phi;
  vector[S * (S - 1)] z_psi;
  vector[S + 1] z_p;
}
model {
  vector[S * (K - 1)] phi = inv_logit(X_phi * z_phi);
  vector[S * S] odds = X_psi * z_psi;
  vector[2 * S] p = inv_logit(X_p * z_p);
  vector[S] q_unaware = 1 - p[1:S];
  vector[S] q_aware = 1 - p[S + 1:2 * S];
  matrix[S, S] psi;
  for (s in 1:S) psi[s] = softmax(segment(odds, S * s - S + 1, S))';
  matrix[S * (K - 1), S] last = arrived_lp(K - 1, phi, psi, q_unaware, q_aware, starts, cell, again);
  vector[S] unseen = rep_vector(1, S);
  for (i in 1:K - 1) {
    vector[S] alive = segment(phi, S * (K - i - 1) + 1, S);
    target += dot_product(never[K - i], log1m(alive .* (1 - psi * (q_aware .* unseen))));
    unseen = 1 - alive .* (1 - psi * (q_unaware .* unseen));
  }
  target += dot_product(caught, log(p));
  z_phi ~ std_normal();
  z_psi ~ std_normal();
  z_p ~ std_normal();
}
