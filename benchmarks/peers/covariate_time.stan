// Survival by an individual covariate and time. The odds of dying are a year's factor times an
// animal's, so there is one exponential for each, and two logarithms for each animal.
data {
  int H, K;
  array[H] int first, last;
  vector[H] mass;
  int chances, caught;
  matrix[K - 1, K] X_time;
  row_vector[K] X_mass;
  matrix[1, 1] X_p;
}
parameters {
  vector[K] z_phi;
  vector[1] z_p;
}
model {
  vector[K - 1] of_year = exp(-(X_time * z_phi));
  vector[H] of_animal = exp(-(X_mass * z_phi) * mass);
  real p = inv_logit(X_p[1] * z_p);
  real q = 1 - p;
  vector[H] chance;
  for (h in 1:H) {
    real again = 0;
    for (i in 1:K - last[h]) again = fma(q, again, p) / fma(of_year[K - i], of_animal[h], 1);
    real own = 1 - again;
    for (t in first[h]:last[h] - 1) own /= fma(of_year[t], of_animal[h], 1);
    chance[h] = own;
  }
  target += sum(log(chance));
  caught ~ binomial(chances, p);
  z_phi ~ std_normal();
  z_p ~ std_normal();
}
