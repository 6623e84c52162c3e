// Two hidden classes in a closed population, given that an animal is seen, from the numbers
// caught once, twice, and so on.
data {
  int K;
  vector[K] animals;
  matrix[2, 1] X_pi;
  matrix[2, 2] X_p;
}
transformed data {
  vector[K] times = linspaced_vector(K, 1, K);
}
parameters {
  vector[1] z_pi;
  vector[2] z_p;
}
model {
  vector[2] eta = X_p * z_p;
  vector[2] never = exp(log_softmax(X_pi * z_pi) - K * log1p_exp(eta));
  target += dot_product(animals, log(never[1] * exp(eta[1] * times) + never[2] * exp(eta[2] * times)));
  target += -sum(animals) * log1m(sum(never));
  z_pi ~ std_normal();
  z_p ~ std_normal();
}
