// Survival by an individual covariate, and capture by awareness. From first to last capture the
// likelihood needs counts only.
data {
  int H, K;
  array[H] int first, last;
  array[2] int chances, caught;  // unaware, aware
  matrix[H, 2] X_phi;
  matrix[2, 2] X_p;
}
transformed data {
  vector[H] survived = to_vector(last) - to_vector(first);
}
parameters {
  vector[2] z_phi, z_p;
}
model {
  vector[H] phi = inv_logit(X_phi * z_phi);
  vector[2] p = inv_logit(X_p * z_p);
  vector[2] missed = 1 - p;
  vector[H] never = rep_vector(1, H);
  for (h in 1:H) {
    if (last[h] < K) {
      real dies = 1 - phi[h];
      real unseen = phi[h] * missed[1];
      real unaware = 1;
      for (t in last[h] + 2:K) unaware = fma(unseen, unaware, dies);
      never[h] = fma(phi[h] * missed[2], unaware, dies);
    }
  }
  target += dot_product(survived, log(phi)) + sum(log(never));
  caught ~ binomial(chances, p);
  z_phi ~ std_normal();
  z_p ~ std_normal();
}
