InputError: [.kind]
Panel: [0 y, 1 x, 2 x_names, items, seasons, censored, upper, scale, .x_names, .censored, .upper,
  .scale, .n_units, .horizon, steps, .steps, history, .history, .seasons, .x_future, centre, .centre]
Run: [0 path, .tables, .scan, .table, .forecasts, .scores, .parameters, .fits, .draws_file, .summary,
  .all_fits, .issued, .record, .archive]
Sampling: [0 draws, 1 burn, 2 chains, .draws, .burn, .chains, ess, .ess]
Store: [0 path, .catalog, .partitions, .scan, .items, .dictionary, as_of, .agency_files]
backtest: [0 store, 1 out, categories, starts, selection, periods, horizon, size_limit, regressors,
  models, options, draws, burn, chains, seed, level, keep_draws, checks, workers, scheduler, progress,
  measure, dry_run, notify, scenario, ess, as_of]
bank: [0 run, peers, growth, payout, loans, out]
build_sample: [0 store, 1 category, 2 start, selection, periods, horizon, size_limit, regressors,
  notify, measure, history, as_of]
check_fit: [0 sample, 1 fit, seed]
compare: [baseline]
diff: [0 store, 1 old, 2 new]
exhibits: [0 run, out, start, progress]
export: [0 run, 1 table, layout, out, quarters, banks, as_of]
ffiec-tobit backtest: [--store, --out, --category, --start, --selection, --periods, --horizon, --size-limit,
  --regressors, --model, --option, --draws, --burn, --chains, --seed, --level, --keep-draws, --checks,
  --workers, --scheduler, --scheduler-file, --dry-run, --json, --measure, --scenario, --log-format,
  --ess, --as-of]
ffiec-tobit bank: [--json, --log-format, --peers, --growth, --payout, --loans, --out]
ffiec-tobit compare: [--baseline, --out, --json, --log-format]
ffiec-tobit demo: [--out, --model, --option, --draws, --burn, --chains, --seed, --level, --keep-draws,
  --checks, --workers, --scheduler, --scheduler-file, --dry-run, --json, --log-format, --ess]
ffiec-tobit diff: [--store, --out, --json, --log-format]
ffiec-tobit exhibits: [--out, --start, --json, --log-format]
ffiec-tobit export: [--out, --table, --layout, --log-format, --quarter, --bank, --as-of]
ffiec-tobit fit: [--out, --unit, --period, --y, --x, --holdout, --horizon, --uncensored, --scale,
  --model, --option, --draws, --burn, --chains, --seed, --level, --keep-draws, --checks, --workers,
  --scheduler, --scheduler-file, --dry-run, --json, --log-format, --ess, --censored, --lower, --upper,
  --missing]
ffiec-tobit forecast: [--store, --out, --category, --origin, --horizon, --threshold, --scenario, --periods,
  --size-limit, --regressors, --model, --option, --draws, --burn, --chains, --seed, --level, --keep-draws,
  --checks, --workers, --scheduler, --scheduler-file, --dry-run, --json, --measure, --log-format,
  --ess, --as-of, --minimum-leverage]
ffiec-tobit ingest: [--store, --catalog, --replace-series, --all-items, --json, --log-format, --force,
  --dry-run, --tag, --series]
ffiec-tobit items: [--store, --json, --log-format, --as-of]
ffiec-tobit log: [--store, --as-of, --json, --log-format, --files]
ffiec-tobit panel: [--store, --category, --out, --start, --selection, --periods, --horizon, --size-limit,
  --regressors, --measure, --log-format, --as-of]
ffiec-tobit prune: [--store, --keep, --drop, --dry-run, --json, --log-format]
ffiec-tobit refresh: [--store, --source, --since, --recheck, --email, --fdic-key, --offline, --timeout,
  --retries, --catalog, --recheck-old, --all-items, --json, --log-format, --force, --dry-run, --tag]
ffiec-tobit report: [--log-format]
ffiec-tobit rollback: [--store, --tag, --json, --log-format]
ffiec-tobit run: [--store, --out, --model, --option, --draws, --burn, --chains, --seed, --level, --keep-draws,
  --checks, --workers, --scheduler, --scheduler-file, --dry-run, --json, --log-format, --ess, --category,
  --periods, --horizon, --measure, --size-limit, --regressors, --selection, --start, --scenario, --origin,
  --threshold, --as-of, --tag, --minimum-leverage]
ffiec-tobit status: [--store, --periods, --json, --log-format, --as-of]
ffiec-tobit tag: [--store, --json, --log-format]
ffiec-tobit verify: [--store, --as-of, --repair, --json, --log-format]
ffiec-tobit watch: [--state, --top, --json, --log-format]
fit: [0 panel, 1 out, unit, period, y, x, holdout, horizon, censored, scale, models, options, draws,
  burn, chains, seed, level, keep_draws, checks, workers, scheduler, progress, dry_run, notify, ess,
  lower, upper, missing]
forecast: [0 store, 1 out, categories, origin, horizon, threshold, scenario, periods, size_limit,
  regressors, models, options, draws, burn, chains, seed, level, keep_draws, checks, workers, scheduler,
  progress, measure, dry_run, notify, ess, as_of, minimum_leverage]
ingest: [0 paths, 1 store, catalog, progress, replace_series, all_items, force, dry_run, tag, series]
live_view: []
log: [0 store, as_of]
make_model: [0 name, 1 sampling]
models: [tobit, tobit-flexible-cre-hetero, tobit-flexible-cre-homo, tobit-flexible-re-hetero, tobit-flexible-re-homo,
  tobit-normal-cre-hetero, tobit-normal-cre-homo, tobit-normal-re-hetero, tobit-normal-re-homo, pooled-tobit,
  pooled-linear, hurdle, score-tobit, hierarchical-ar, linear-individual, linear-pooled, linear-random-effects,
  linear-median-group, linear-naive-combination, linear-adjusted-combination, linear-pretest, linear-prior-likelihood,
  linear-bayes, linear-empirical-bayes, cycle]
models.hierarchical_ar.model.HierarchicalAR: [0 order, 1 region, 2 backcast, sampling, .order, .region,
  .backcast, .fit, .diagnostic]
models.linear.forecasts.evaluation_table: [0 errors, benchmark]
models.linear.forecasts.point_forecasts: [0 y, 1 x, 2 x_next, pretest_form]
models.linear.forecasts.poolability_test: [0 y, 1 x, 2 x_next, form]
models.linear.model.LinearPanel: [0 method, 1 pretest_form, .method, .pretest_form, .fit]
models.score_tobit.series.ScoreTobit: [distribution, lower, upper, dynamic_location, scale_components,
  leverage, .distribution, .lower, .upper, .dynamic_location, .scale_components, .leverage, .fit,
  .filter, .simulate, location_lags, score_lags, seasons, dynamic_seasons, .location_lags, .score_lags,
  .seasons, .dynamic_seasons, trend, .trend]
models.score_tobit.state_space.StateSpaceTobit: [distribution, lower, upper, .distribution, .lower,
  .upper, .fit, .filter]
panel_frame: [0 sample]
prune: [0 store, 1 keep, drop, dry_run]
refresh: [0 store, sources, since, recheck, email, fdic_key, offline, timeout, retries, catalog, progress,
  recheck_old, all_items, force, dry_run, tag]
report: [0 run, progress]
rollback: [0 store, 1 version, tag]
run_pipeline: [0 pipeline, store, out, models, options, draws, burn, chains, seed, level, keep_draws,
  checks, workers, scheduler, progress, dry_run, notify, ess, categories, periods, horizon, measure,
  size_limit, regressors, selection, starts, scenario, origin, threshold, as_of, tag, minimum_leverage]
status: [0 store, periods, as_of]
synthetic.agency_files.write_agency_files: [0 folder, first, last, n_banks, seed]
tag: [0 store, 1 name, 2 version]
user_sample: [0 data, unit, period, y, x, holdout, horizon, censored, scale, notify, lower, upper,
  missing]
verify: [0 store, repair, files, as_of, progress]
watch: [0 run, 1 state, 2 top]
workbook: [0 run, 1 path]
