// The shearwaters with a climate index and year effects, which are not centred.
data {
  int K, R_phi, R;
  vector[R_phi] survived;
  vector[R] seen, missed;
  array[K - 1] vector[2] never;
  matrix[R_phi, 3] X_phi;
  real sd_scale;
  array[R_phi] int year;
  matrix[R, K] X_p;
  array[K - 1, 2] int phi_row;
  array[K, 2] int p_row;
}
parameters {
  vector[3] z_phi;
  vector[K - 1] z_year;
  vector[K] z_p;
  real<lower=0> s;
}
model {
  vector[R_phi] phi = inv_logit(X_phi * z_phi + (sd_scale * s) * z_year[year]);
  vector[R] p = inv_logit(X_p * z_p);
  real unaware = 1;
  for (i in 1:K - 1) {
    int t = K - i;
    target += dot_product(never[t], log1m(phi[phi_row[t]] * (1 - (1 - p[p_row[t + 1, 2]]) * unaware)));
    unaware = 1 - phi[phi_row[t, 1]] * (1 - (1 - p[p_row[t + 1, 1]]) * unaware);
  }
  target += dot_product(survived, log(phi)) + dot_product(seen, log(p)) + dot_product(missed, log1m(p));
  z_phi ~ std_normal();
  z_year ~ std_normal();
  z_p ~ std_normal();
  s ~ std_normal();
}
