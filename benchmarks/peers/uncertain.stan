// Breeders and non-breeders, whose state is ascertained with probability delta when they are seen.
// Histories are cut wherever the state is certain. The pieces are pooled whatever their occasions,
// since the parameters are constant, and those that start alike share their work as a tree.
data {
  int K, N, E, T;
  array[N] int parent, event;  // Nodes 1 to 3 are the roots: each state, and a new animal's doubt.
  array[E] int ends;           // the nodes at which pieces end in a certain state
  vector[E] n_ends;
  array[T] int tails, left;    // those after which an animal is not seen for so many occasions
  vector[T] n_tails;
  vector[2] first_known;
  matrix[1, 1] X_pi;
  matrix[2, 2] X_phi, X_psi, X_p, X_delta;
}
parameters {
  vector[1] z_pi;
  vector[2] z_phi, z_psi, z_p, z_delta;
}
model {
  real breeds = inv_logit(X_pi[1] * z_pi);
  vector[2] shares = [breeds, 1 - breeds]';
  vector[2] phi = inv_logit(X_phi * z_phi);
  vector[2] psi = inv_logit(X_psi * z_psi);
  vector[2] p = inv_logit(X_p * z_p);
  vector[2] delta = inv_logit(X_delta * z_delta);
  matrix[2, 2] moves = diag_pre_multiply(phi, [[1 - psi[1], psi[1]], [psi[2], 1 - psi[2]]]);
  array[4] matrix[2, 2] onward;  // not seen, seen in each state, and seen in doubt
  onward[1] = diag_post_multiply(moves, 1 - p);
  onward[2] = diag_post_multiply(moves, p .* delta);
  onward[3] = onward[2];
  onward[4] = diag_post_multiply(moves, p .* (1 - delta));
  vector[2] dies = 1 - phi;
  array[K] vector[2] never;
  never[1] = rep_vector(1, 2);
  for (k in 2:K) never[k] = dies + onward[1] * never[k - 1];

  vector[N] a, b;
  a[1:3] = [1, 0, breeds * (1 - delta[1])]';
  b[1:3] = [0, 1, shares[2] * (1 - delta[2])]';
  for (n in 4:N) {
    int e = event[n] + 1;
    int m = parent[n];
    if (e != 3) a[n] = fma(a[m], onward[e, 1, 1], b[m] * onward[e, 2, 1]);
    if (e != 2) b[n] = fma(a[m], onward[e, 1, 2], b[m] * onward[e, 2, 2]);
  }
  vector[E] ending;
  for (k in 1:E) ending[k] = event[ends[k]] == 1 ? a[ends[k]] : b[ends[k]];
  vector[T] unseen;
  for (k in 1:T) {
    unseen[k] = fma(a[tails[k]], never[left[k] + 1, 1], b[tails[k]] * never[left[k] + 1, 2]);
  }
  target += dot_product(n_ends, log(ending)) + dot_product(n_tails, log(unseen));
  target += dot_product(first_known, log(shares .* delta));
  z_pi ~ std_normal();
  z_phi ~ std_normal();
  z_psi ~ std_normal();
  z_p ~ std_normal();
  z_delta ~ std_normal();
}
