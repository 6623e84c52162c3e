// One chain of Stan's default sampler: chain DATA.json SEED OUT. The parameters are written as raw
// doubles, so that no time goes to formatting text as it does in Stan's usual interfaces. The number
// of divergences goes to standard error.
#include "model.hpp"

#include <fstream>
#include <iostream>
#include <stan/io/empty_var_context.hpp>
#include <stan/io/json/json_data.hpp>
#include <stan/services/sample/hmc_nuts_diag_e_adapt.hpp>

struct Raw : stan::callbacks::writer {
  static constexpr size_t statistics = 7, divergent = 5;
  int divergences = 0;
  std::ofstream out;
  explicit Raw(const char* path) : out(path, std::ios::binary) {}
  using stan::callbacks::writer::operator();
  void operator()(const std::vector<double>& row) override {
    divergences += row[divergent] != 0;
    out.write(reinterpret_cast<const char*>(row.data() + statistics),
              (row.size() - statistics) * sizeof(double));
  }
};

int main(int, char** argv) {
  std::ifstream file(argv[1]);
  stan::json::json_data data(file);
  unsigned seed = std::stoul(argv[2]);
  stan_model model(data, seed);
  stan::io::empty_var_context random_start;
  stan::callbacks::interrupt interrupt;
  stan::callbacks::logger logger;
  stan::callbacks::writer nowhere;
  Raw draws(argv[3]);
  double accept = data.vals_r("accept")[0];
  int status = stan::services::sample::hmc_nuts_diag_e_adapt(
      model, random_start, seed, 1, 2, 1000, 1000, 1, false, 0, 1, 0, 10, accept, 0.05, 0.75, 10,
      75, 50, 25, interrupt, logger, nowhere, draws, nowhere);
  std::cerr << draws.divergences;
  return status;
}
