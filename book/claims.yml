# What the book asserts, by chapter. `volpomp check` compares each claim with the value that the
# chapter glued, and appendix C shows the result. docs/building.md describes the fields.
format: 2
chapters:

  01-returns:
    - claim: The series has 2,769 returns
      glue: count
      reference: 2769
      tolerance: 0
      source: The lecture's own file of returns, which was made in R from another download of the index
      basis: independent
      justification: A count
      levels: [1, 2, 3]
    - claim: Their standard deviation is 1.346%
      glue: sd
      reference: 1.34573
      tolerance: 0.0003
      source: The lecture's own file of returns, which was made in R from another download of the index
      basis: independent
      justification: The two files' returns differ with sd 0.0045, which moves this figure by about 0.0001
      levels: [1, 2, 3]
    - claim: Their kurtosis is 11.5
      glue: kurtosis
      reference: 11.496
      tolerance: 0.03
      source: The lecture's own file of returns, which was made in R from another download of the index
      basis: independent
      justification: The two files' returns differ with sd 0.0045, which moves this figure by about 0.01
      levels: [1, 2, 3]
    - claim: Their autocorrelation at lag one is -0.10
      glue: lag_one
      reference: -0.10176
      tolerance: 0.0003
      source: The lecture's own file of returns, which was made in R from another download of the index
      basis: independent
      justification: The two files' returns differ with sd 0.0045, which moves this figure by about 0.0001
      levels: [1, 2, 3]
    - claim: The library's returns are those that the chapter computes
      glue: bundled_error
      at_most: 1.0e-10
      source: The chapter's NumPy logarithms; the library uses decimal arithmetic
      basis: independent
      justification: Rounding in float64
      levels: [1, 2, 3]
    - claim: The autocorrelations of absolute returns are right at every lag
      glue: acf_error
      at_most: 1.0e-10
      source: acf in statsmodels
      basis: independent
      justification: Rounding in float64
      levels: [1, 2, 3]
    - claim: The usual test is that of Box and Pierce
      glue: usual_ratio
      reference: 1
      tolerance: 1.0e-08
      source: The p-value of acorr_ljungbox in statsmodels
      basis: independent
      justification: Rounding in float64
      levels: [1, 2, 3]
    - claim: The robust test raises a false alarm 5% of the time
      glue: robust_alarms
      reference: 0.05
      tolerance: 0.028
      source: Its chi-squared limit, on series simulated without autocorrelation
      basis: theory
      justification: Four binomial standard errors of 0.007, from 1,000 series
      levels: [1, 2, 3]
    - claim: The usual test raises one most of the time
      glue: usual_alarms
      at_least: 0.5
      source: This chapter's own output
      basis: pinned
      justification: Near 0.69, with a binomial standard error of 0.015
      levels: [1, 2, 3]
    - claim: Absolute returns are autocorrelated at every lag up to 100, and both tests say so
      glue: sizes_persist
      reference: true
      source: This chapter's own output
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: The usual test finds autocorrelation in returns and the robust one does not, though lag one stands out
      glue: lag_one_alone
      reference: true
      source: This chapter's own output
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: Many stationary simulations are more uneven than the data
      glue: share_wandering
      reference: 0.17
      tolerance: 0.07
      source: This chapter's own output
      basis: pinned
      justification: Four times the 0.017 by which two shares of 1,000 differ
      levels: [1, 2, 3]

  02-garch:
    - claim: GARCH(1,1) has log-likelihood -4020.3
      glue: loglik
      reference: -4020.26
      tolerance: 0.002
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [1, 2, 3]
    - claim: The chapter's own likelihood function agrees with the library's
      glue: by_hand_error
      reference: 0
      tolerance: 0.000001
      source: The NumPy function in this chapter
      basis: independent
      justification: Deterministic; rounding
      levels: [1, 2, 3]
    - claim: The estimate of alpha_1 is 0.082
      glue: alpha_1
      reference: 0.08177
      tolerance: 0.0001
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the two optimisers' stopping rules
      levels: [1, 2, 3]
    - claim: The estimate of beta_1 is 0.908
      glue: beta_1
      reference: 0.90814
      tolerance: 0.0001
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the two optimisers' stopping rules
      levels: [1, 2, 3]
    - claim: With the first return unscored, the maximum is -4019.4
      glue: conditional_loglik
      reference: -4019.404
      tolerance: 0.002
      source: R tseries
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [1, 2, 3]
    - claim: A constant variance has log-likelihood -4750.8
      glue: iid_loglik
      reference: -4750.81
      tolerance: 0.01
      source: The closed form for independent normal returns
      basis: theory
      justification: Deterministic; the reference has two decimals
      levels: [1, 2, 3]
    - claim: GARCH(2,1) reaches -4000.5
      glue: larger_loglik
      reference: -4000.491
      tolerance: 0.002
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [1, 2, 3]
    - claim: ARCH(10) reaches -4009.1, and so overtakes GARCH(1,1) in AIC
      glue: long_loglik
      reference: -4009.081
      tolerance: 0.002
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [1, 2, 3]
    - claim: GARCH(2,1) gives yesterday's return no weight
      glue: first_weight
      reference: 0
      tolerance: 0.0005
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the text gives three decimals
      levels: [1, 2, 3]
    - claim: AIC prefers GARCH(2,1)
      glue: best_order
      reference: GARCH(2,1)
      source: This chapter's table of orders
      basis: pinned
      justification: Deterministic; the margin is 2
      levels: [1, 2, 3]
    - claim: The interval for the persistence stops just short of 1
      glue: high
      at_least: 0.995
      at_most: 0.9995
      source: This chapter's profile
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: The data's memory is in the upper part of what the model produces
      glue: weaker
      at_least: 0.87
      at_most: 0.99
      source: This chapter's 400 simulations
      basis: pinned
      justification: Two seeds gave 0.945 and 0.915; the binomial sd is 0.013, and the bounds are over 4 sd from their mean
      levels: [1, 2, 3]
    - claim: The residuals still have heavy tails
      glue: kurtosis
      at_least: 3.4
      source: This chapter's fit
      basis: pinned
      justification: Deterministic; the bound is four standard errors above the normal's 3
      levels: [1, 2, 3]
    - claim: The worst residual is on 27 February 2007
      glue: worst_day
      reference: 27 February 2007
      source: This chapter's fit
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: Units do not change a difference of log-likelihoods
      glue: unit_spread
      at_most: 0.001
      source: Change of variables
      basis: theory
      justification: Deterministic; the optimiser's stopping rule
      levels: [1, 2, 3]

  03-stochastic-volatility:
    - claim: The basic model's maximised log-likelihood is -3996.4
      glue: best_loglik
      reference: -3996.388
      tolerance: 0.002
      source: A separately written grid filter with 600 nodes, and its own optimiser
      basis: independent
      justification: Deterministic; the optimiser stops within 0.001
      levels:
      - 1
      - 2
      - 3
    - claim: A plain NumPy grid gives the same log-likelihood at that estimate
      glue: reference_gap
      reference: 0.0
      tolerance: 0.001
      source: basic_loglik in book/reference/leverage.py
      basis: independent
      justification: Deterministic; the library's grid is accurate to 0.001
      levels:
      - 1
      - 2
      - 3
    - claim: The estimated persistence is 0.9898
      glue: phi
      reference: 0.98982
      tolerance: 0.00015
      source: A separately written grid filter with 600 nodes, and its own optimiser
      basis: independent
      justification: Within 0.001 of the peak is within 0.045 standard errors of 0.0032
      levels:
      - 1
      - 2
      - 3
    - claim: The estimated size of the shocks is 0.140
      glue: sigma
      reference: 0.1403
      tolerance: 0.0007
      source: A separately written grid filter with 600 nodes, and its own optimiser
      basis: independent
      justification: Within 0.001 of the peak is within 0.045 standard errors of 0.014
      levels:
      - 1
      - 2
      - 3
    - claim: With a hundred points, the exercise's grid filter agrees with the library's
      glue: grid_gap
      reference: 0.0
      tolerance: 0.001
      source: The chapter's NumPy grid filter
      basis: independent
      justification: Deterministic; the library's grid is accurate to 0.001
      levels:
      - 1
      - 2
      - 3
    - claim: Stochastic volatility beats GARCH(1,1) by 23.9 units
      glue: gain
      reference: 23.872
      tolerance: 0.01
      source: Our own output; the GARCH fit is made through arch
      basis: pinned
      justification: Deterministic; the accuracy of two optimisers
      levels:
      - 1
      - 2
      - 3
    - claim: On the evening before, the model did not foresee 27 February 2007
      glue: sv_expected
      reference: 0.436
      tolerance: 0.01
      source: Our own output; given that day's return too, it would be near 1
      basis: pinned
      justification: Deterministic; interpolation on the grid
      levels:
      - 1
      - 2
      - 3
    - claim: Importance sampling of whole paths fails by hundreds of log units
      glue: blind_error
      at_least: 280
      source: Our own output
      basis: pinned
      justification: Eight repeated runs have mean 493 and sd 53; four of them
      levels:
      - 1
      - 2
      - 3
    - claim: The NumPy filter agrees with the exact log-likelihood
      glue: numpy_loglik
      reference: -3996.388
      tolerance: 1.4
      source: A separately written grid filter with 600 nodes
      basis: independent
      justification: 20 filters of 2,000 particles have a standard error of up to 0.35, by the jackknife; four of them
      levels:
      - 3
    - claim: The library's filter agrees with the exact log-likelihood
      glue: library_loglik
      reference: -3996.388
      tolerance: 1.4
      source: A separately written grid filter with 600 nodes
      basis: independent
      justification: 20 filters of 2,000 particles have a standard error of up to 0.35, by the jackknife; four of them
      levels:
      - 3
    - claim: With 32,000 particles it agrees more closely
      glue: converged_loglik
      reference: -3996.388
      tolerance: 0.25
      source: A separately written grid filter with 600 nodes
      basis: independent
      justification: The 40 filters have sd 0.31, so a standard error of 0.05; five of them
      levels:
      - 3
    - claim: The filter's error falls as the square root of the particles
      glue: rate
      reference: -0.5
      tolerance: 0.15
      source: The central limit theorem
      basis: theory
      justification: Five sds of 40 runs each give the slope a standard error of 0.026; four of them, and 0.04 since the limit is not reached with few particles
      levels:
      - 3
    - claim: The mean of log-likelihoods is too low by half their variance
      glue: bias_gap
      reference: 0.0
      tolerance: 0.28
      source: The mean of a lognormal variable
      basis: theory
      justification: For 1,000 runs of variance 2, the mean and half the variance each have a standard error of 0.05, together 0.07; four of them
      levels:
      - 3
    - claim: The log of the mean likelihood has no such bias
      glue: unbiased
      reference: 0.0
      tolerance: 0.32
      source: The likelihood estimate is unbiased
      basis: theory
      justification: 1,000 lognormal runs of log-variance 2 have a standard error of 0.08; four of them
      levels:
      - 3
    - claim: The effective sample size collapses on 27 February 2007
      glue: surprise_ess
      at_most: 25
      source: Our own output
      basis: pinned
      justification: 100 repeated runs have mean 7.4 and sd 3.6, skewed upward; five of them
      levels:
      - 1
      - 2
      - 3
    - claim: That day supplies about 30% of the Monte Carlo variance
      glue: surprise_share
      reference: 0.31
      tolerance: 0.14
      source: Our own output
      basis: pinned
      justification: Variances from 200 runs give the share an sd of 0.025, and the reference has as much; four of the combined
      levels:
      - 3
    - claim: The standard error from two noisy runs is optimistic
      glue: trust_two
      at_most: 0.8
      source: Our own output; an honest standard error would cover about 95%
      basis: pinned
      justification: The share is about 0.65, and 500 groups give it a standard error of 0.02
      levels:
      - 3

  04-leverage:
    - claim: Returns are negatively correlated with the size of all twenty later returns
      glue: all_negative
      reference: true
      source: Our own output, on the bundled data
      basis: pinned
      justification: Deterministic
      levels:
      - 1
      - 2
      - 3
    - claim: Random signs do not explain this
      glue: flip_p
      at_most: 0.025
      source: Our own output, from 2,000 random assignments of signs
      basis: pinned
      justification: The p-value is about 0.012, with a binomial standard error of 0.0025; five of them
      levels:
      - 1
      - 2
      - 3
    - claim: The grid filter gives the fixed-leverage log-likelihood at the checkpoint
      glue: checkpoint_loglik
      reference: -3939.7398
      tolerance: 0.001
      source: A separately written grid filter with 600 nodes; R pomp 6.4 gives -3939.85, with standard error 0.10
      basis: independent
      justification: Deterministic; the reference has four decimals
      levels:
      - 1
      - 2
      - 3
    - claim: With the return a day late it is 14 units lower
      glue: late_loglik
      reference: -3954.0807
      tolerance: 0.001
      source: A separately written grid filter with 600 nodes; R pomp 6.4 gives -3954.30, with standard error 0.15
      basis: independent
      justification: Deterministic; the reference has four decimals
      levels:
      - 1
      - 2
      - 3
    - claim: Fixed leverage has maximum log-likelihood -3938.9
      glue: best_loglik
      reference: -3938.873
      tolerance: 0.002
      source: A separately written grid filter with 600 nodes, and its own optimiser
      basis: independent
      justification: Deterministic; the optimiser stops within 0.001
      levels:
      - 1
      - 2
      - 3
    - claim: A plain NumPy grid gives the same log-likelihood at that estimate
      glue: reference_gap
      reference: 0.0
      tolerance: 0.001
      source: fixed_loglik in book/reference/leverage.py
      basis: independent
      justification: Deterministic; the library's grid is accurate to 0.001
      levels:
      - 1
      - 2
      - 3
    - claim: The estimated leverage is -0.79
      glue: R
      reference: -0.7936
      tolerance: 0.002
      source: A separately written grid filter with 600 nodes, and its own optimiser
      basis: independent
      justification: Within 0.001 of the peak is within 0.045 standard errors of 0.04
      levels:
      - 1
      - 2
      - 3
    - claim: Leverage wins in every year
      glue: worst_year_gain
      at_least: 0
      source: The grid filter's daily terms
      basis: pinned
      justification: Deterministic
      levels:
      - 1
      - 2
      - 3
    - claim: No single day supplies much of the gain
      glue: best_day_gain
      at_most: 2
      source: The grid filter's daily terms
      basis: pinned
      justification: Deterministic
      levels:
      - 1
      - 2
      - 3
    - claim: The particle filter gives the exact value when sigma_nu is 0
      glue: filter_loglik
      reference: -3939.7398
      tolerance: 0.8
      source: A separately written grid filter with 600 nodes
      basis: independent
      justification: The 20 filters have sd 0.75, so a standard error of 0.2; four of them
      levels:
      - 3
    - claim: At the checkpoint, small steps in leverage gain under 1 unit, and large ones lose over 4
      glue: slice_falls
      reference: true
      source: Our own output
      basis: pinned
      justification: Each row has a jackknife standard error of 0.2; the margins are five of them and over thirty
      levels:
      - 3
    - claim: The basic model cannot tell falls from rises
      glue: mirror_basic
      at_most: 1.0e-06
      source: Symmetry
      basis: theory
      justification: Rounding error
      levels:
      - 1
      - 2
      - 3
    - claim: Negating both the returns and G_0 changes nothing
      glue: mirror_restored
      at_most: 0.0001
      source: Symmetry
      basis: theory
      justification: Quadrature error
      levels:
      - 1
      - 2
      - 3
    - claim: Leverage leaves the spread of H unchanged
      glue: simulated_sd
      reference: 0.9321
      tolerance: 0.07
      source: The stationary distribution of an autoregression
      basis: theory
      justification: Over 100,000 days of this autoregression the sd has a standard error of 0.018; four of them
      levels:
      - 3
    - claim: Simulated shocks have correlation tanh(G_0)
      glue: simulated_leverage
      reference: -0.7819
      tolerance: 0.036
      source: The definition of the model
      basis: theory
      justification: Level 1's 2,000 days give a correlation a standard error of 0.009; four of them
      levels:
      - 1
      - 2
      - 3
    - claim: Three single stocks show the effect, more weakly than the index
      glue: stocks_weaker
      reference: true
      source: Our own output, on the bundled data
      basis: pinned
      justification: Deterministic
      levels:
      - 1
      - 2
      - 3

  05-observation-driven:
    - claim: No particle matches a return exactly
      glue: survivors
      reference: 0
      tolerance: 0
      source: A continuous distribution has no atoms
      basis: theory
      justification: A count
      levels:
      - 1
      - 2
      - 3
    - claim: No blur brings the naive filter near the exact value
      glue: least_shortfall
      at_least: 10
      source: Our own output
      basis: pinned
      justification: The best median shortfall is about 28; from the spread of its five runs, its sd is about 4
      levels:
      - 1
      - 2
      - 3
    - claim: The modified NumPy filter agrees with the grid
      glue: numpy_fixed
      reference: -3939.7398
      tolerance: 0.8
      source: A separately written grid filter with 600 nodes
      basis: independent
      justification: Filters of 2,000 particles have sd 0.75, so 20 have a standard error of 0.2; four of them
      levels:
      - 3
    - claim: The library's filter agrees with the grid
      glue: library_fixed
      reference: -3939.7398
      tolerance: 0.8
      source: A separately written grid filter with 600 nodes
      basis: independent
      justification: Filters of 2,000 particles have sd 0.75, so 20 have a standard error of 0.2; four of them
      levels:
      - 3
    - claim: With moving leverage, the NumPy filter agrees with pomp
      glue: numpy_test
      reference: -3955.85
      tolerance: 1.2
      source: R pomp 6.4
      basis: independent
      justification: Filters have sd 0.9, so 20 have a standard error of 0.25; with pomp's 0.17 that is 0.3; four of them
      levels:
      - 3
    - claim: With moving leverage, the library's filter agrees with pomp
      glue: library_test
      reference: -3955.85
      tolerance: 1.2
      source: R pomp 6.4
      basis: independent
      justification: Filters have sd 0.9, so 20 have a standard error of 0.25; with pomp's 0.17 that is 0.3; four of them
      levels:
      - 3
    - claim: The filter tracks the simulated log-variance
      glue: tracking
      at_least: 0.75
      source: Our own output
      basis: pinned
      justification: The series has a seed of its own; the correlation is 0.84, and varies by about 0.03 even between series
      levels:
      - 1
      - 2
      - 3
    - claim: It learns leverage only vaguely
      glue: leverage_width
      at_least: 0.2
      source: Our own output
      basis: pinned
      justification: The series has a seed of its own; the width is 0.56, and the filter's seed moves it by a few hundredths
      levels:
      - 3
    - claim: The 90% bands for the log-variance cover the truth
      glue: coverage_H
      reference: 0.9
      tolerance: 0.016
      source: Bayes' rule, when the model is true
      basis: theory
      justification: The 40 simulations have a standard error of 0.004; four of them
      levels:
      - 3
    - claim: The 90% bands for leverage cover the truth
      glue: coverage_G
      reference: 0.9
      tolerance: 0.06
      source: Bayes' rule, when the model is true
      basis: theory
      justification: The 40 simulations have a standard error of 0.013; over four of them
      levels:
      - 3
    - claim: Particles driven by their own returns give the model with no leverage
      glue: mistake_gap
      reference: 0.0
      tolerance: 2.0
      source: Their shocks are independent of the data, so the value is the exact one at G_0 = 0
      basis: theory
      justification: By the jackknife, 20 filters without leverage have a standard error of 0.3 in chapter 3 and 0.7 here; four times their mean
      levels:
      - 3
    - claim: On simulated data the right lag beats the late one on average
      glue: late_mean
      at_least: 0
      source: Gibbs' inequality
      basis: theory
      justification: The 20 simulations have mean 8.2 and a standard error of 1.2, so the bound is over four of them away
      levels:
      - 3

  06-if2:
    - claim: With a fixed seed the particle filter's slice has several local maxima
      glue: slice_peaks
      at_least: 4
      source: Our own output; the exact slice has one
      basis: pinned
      justification: Independent noise at 41 points gives 13 peaks, with sd 1.4; the trend removes a few
      levels:
      - 1
      - 2
      - 3
    - claim: The NumPy IF2 ends within one unit of the exact maximum, on average
      glue: numpy_shortfall
      at_least: -0.001
      at_most: 1
      source: The library's grid fit, which shares no code with the chapter's IF2
      basis: independent
      justification: Repeated searches fall short by 0.25 with sd 0.25, so a mean of eight has sd 0.09 and is skewed upward
      levels:
      - 3
    - claim: So does the library's IF2
      glue: library_shortfall
      at_least: -0.001
      at_most: 1
      source: The library's own grid fit
      basis: pinned
      justification: Repeated searches fall short by 0.25 with sd 0.25, so a mean of eight has sd 0.09 and is skewed upward
      levels:
      - 3
    - claim: The two versions agree on the estimate of sigma
      glue: sigma_gap
      reference: 0.0
      tolerance: 0.05
      source: The chapter's NumPy IF2
      basis: independent
      justification: A shortfall of 0.25 is half a standard error of 0.048 in each parameter, so two means of eight differ with sd 0.012; four of them
      levels:
      - 3
    - claim: On simulated data the search ends at least as high as the truth, and not implausibly higher
      glue: recovery_gain
      at_least: -1
      at_most: 11.2
      source: Wilks' theorem; 11.2 is the 99.9% point of half a chi-squared on 6 degrees of freedom
      basis: theory
      justification: The lower bound is zero less four jackknife standard errors of the difference, 0.25
      levels:
      - 3
    - claim: It recovers the persistence
      glue: recovered_phi
      reference: 0.98
      tolerance: 0.02
      source: The simulation's true value
      basis: theory
      justification: On a series of this length the estimate has a standard error of about 0.005; four of them
      levels:
      - 3
    - claim: The global search reaches the maximum of the model that it contains
      glue: best_loglik
      at_least: -3940
      at_most: -3937
      source: The fixed-leverage maximum, -3938.87, from a separately written grid filter
      basis: independent
      justification: The ten best searches have sd 0.18 about -3939.2, and the fresh evaluation a standard error of 0.14
      levels:
      - 3
    - claim: A plain NumPy filter gives the same log-likelihood at that estimate
      glue: reference_gap
      reference: 0.0
      tolerance: 1.1
      source: varying_filter in book/reference/leverage.py
      basis: independent
      justification: Standard errors of 0.2, for 20 filters of 2,000 particles and for 8 of 4,000, combine to 0.28; four of them
      levels:
      - 3
    - claim: The best search agrees with the exact estimate of persistence
      glue: best_phi
      reference: 0.98391
      tolerance: 0.004
      source: The fixed-leverage maximum, from a separately written grid filter
      basis: independent
      justification: The ten best searches have sd 0.00085; over four of them
      levels:
      - 3
    - claim: And with the exact estimate of leverage
      glue: best_leverage
      reference: -0.7936
      tolerance: 0.05
      source: The fixed-leverage maximum, from a separately written grid filter
      basis: independent
      justification: The ten best searches have sd 0.011; over four of them
      levels:
      - 3
    - claim: The typical local search ends about two units below the top
      glue: local_median
      at_least: -3943.6
      at_most: -3939
      source: Twelve level-3 searches by a separately written IF2 ended between -3943 and -3939
      basis: independent
      justification: The median is -3941.3, with a bootstrap sd of 0.56; four of them
      levels:
      - 3
    - claim: The perturbed log-likelihood is flat from iteration 20
      glue: trace_rise
      reference: 0.0
      tolerance: 3
      source: 'Our own output: the median trace in iterations 181 to 200, less that in 21 to 40'
      basis: pinned
      justification: It is -0.5, with a bootstrap sd of 0.6; four of them
      levels:
      - 3
    - claim: Over the same iterations phi is still rising
      glue: phi_rise
      at_least: 0.014
      source: Our own output
      basis: pinned
      justification: It rises by 0.017, with a bootstrap sd of 0.0006; five of them
      levels:
      - 3
    - claim: Searches that run away end near -3980
      glue: runaway_loglik
      reference: -3980
      tolerance: 10
      source: Runaway searches by R pomp and by a separately written IF2
      basis: independent
      justification: The reference is rounded to ten, and the median has a bootstrap sd of 0.9
      levels:
      - 3
    - claim: Most failed searches began with positive leverage
      glue: wrong_starts
      at_least: 0.75
      source: Our own output
      basis: pinned
      justification: It is 31 of 33, with a binomial sd of 0.04; over four of them
      levels:
      - 3
    - claim: Many global searches end within 3 units of the best
      glue: within_three
      at_least: 34
      source: Our own output
      basis: pinned
      justification: The count is about 55, with a bootstrap sd of 5; four of them
      levels:
      - 3
    - claim: All of those have strongly negative leverage
      glue: weakest_leverage
      at_most: -0.6
      source: Our own output
      basis: pinned
      justification: The weakest is -0.75, with a bootstrap sd of 0.004; at -0.6, fixed leverage is over 3 units below its maximum
      levels:
      - 3
    - claim: They leave sigma_nu open over several orders of magnitude
      glue: sigma_nu_decades
      at_least: 3
      source: Our own output
      basis: pinned
      justification: The range is about 5, with a bootstrap sd of 0.2
      levels:
      - 3
    - claim: Near the top, smaller steps end higher
      glue: small_steps_gain
      at_least: 0
      source: Our own output
      basis: pinned
      justification: The small steps end with sd 2, and every search with large steps ended over five of those below their mean
      levels:
      - 3
    - claim: The best of 100 equal evaluations is too high by 2.5 standard errors
      glue: curse_in_errors
      reference: 2.5076
      tolerance: 0.055
      source: The expected maximum of 100 standard normal variables
      basis: theory
      justification: That maximum has sd 0.43, so the mean of 1,000 has 0.014; four of them
      levels:
      - 1
      - 2
      - 3
    - claim: For large sigma_nu the likelihood is flat
      glue: plateau_gap
      reference: 0.0
      tolerance: 6
      source: Only the sign of the random walk matters, and its law does not depend on the size of the steps
      basis: theory
      justification: Evaluations there have jackknife standard errors of about 1, so a difference has 1.4; four of them
      levels:
      - 3

  07-benchmarks:
    - claim: A constant variance has log-likelihood -4750.8
      glue: iid_loglik
      reference: -4750.81
      tolerance: 0.01
      source: The closed form for independent normal returns
      basis: theory
      justification: Deterministic; the reference has two decimals
      levels: [1, 2, 3]
    - claim: GARCH(1,1) reaches -4020.26
      glue: garch_loglik
      reference: -4020.26
      tolerance: 0.002
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [1, 2, 3]
    - claim: The strongest rival reaches -3883.5
      glue: rival_loglik
      reference: -3883.495
      tolerance: 0.002
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [1, 2, 3]
    - claim: Its persistence is 0.985
      glue: rival_beta
      reference: 0.98549
      tolerance: 0.0001
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the two optimisers' stopping rules
      levels: [1, 2, 3]
    - claim: It gives yesterday's size a negative weight, -0.21
      glue: rival_alpha
      reference: -0.21029
      tolerance: 0.001
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the two optimisers' stopping rules
      levels: [1, 2, 3]
    - claim: Every GARCH model in the table has the log-likelihood that a plain loop gives
      glue: loops_error
      at_most: 0.0001
      source: Plain float64 loops in reference/garch.py
      basis: independent
      justification: Deterministic; rounding, and a numerical derivative in the reference
      levels: [1, 2, 3]
    - claim: With normal errors the best rival has AIC 7875.9, below that of fixed leverage
      glue: normal_aic
      reference: 7875.864
      tolerance: 0.004
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [2, 3]
    - claim: Basic SV has the log-likelihood that a separate grid gives
      glue: basic_error
      reference: 0
      tolerance: 0.001
      source: The fixed grid in reference/leverage.py
      basis: independent
      justification: Deterministic; the accuracy of the two grids
      levels: [2, 3]
    - claim: So has fixed leverage
      glue: fixed_error
      reference: 0
      tolerance: 0.001
      source: The fixed grid in reference/leverage.py
      basis: independent
      justification: Deterministic; the accuracy of the two grids
      levels: [2, 3]
    - claim: No parameter of basic SV can be moved to raise that separate likelihood
      glue: basic_gain
      at_most: 0.001
      source: A Newton step in each parameter on reference/leverage.py
      basis: independent
      justification: Deterministic; the optimiser's tolerance
      levels: [2, 3]
    - claim: Nor can any parameter of fixed leverage
      glue: fixed_gain
      at_most: 0.001
      source: A Newton step in each parameter on reference/leverage.py
      basis: independent
      justification: Deterministic; the optimiser's tolerance
      levels: [2, 3]
    - claim: Varying leverage has the log-likelihood that a plain NumPy filter gives
      glue: leverage_error
      reference: 0
      tolerance: 1.1
      source: Four filters of 4,000 particles by reference/leverage.py
      basis: independent
      justification: 4 sd; the replicates give standard errors of 0.22 (reference) and 0.14 (library)
      levels: [3]
    - claim: The strongest rival is EGARCH(3,3,1) with skewed t errors
      glue: winner
      reference: EGARCH(3,3,1) skew-t
      source: This chapter's table
      basis: pinned
      justification: Deterministic; it leads the next model by 6 in AIC
      levels: [1, 2, 3]
    - claim: Seven of the eight rivals beat fixed leverage
      glue: beaten_by
      reference: 7
      tolerance: 0
      source: This chapter's table
      basis: pinned
      justification: Deterministic; the closest leads by 38 in AIC
      levels: [1, 2, 3]
    - claim: AIC prefers the leverage model to GARCH(1,1)
      glue: garch_margin
      at_least: 50
      source: This chapter's table; the lecture draws the same conclusion
      basis: pinned
      justification: The margin is 156, and even a level-1 search, some 20 log units short, leaves over 100
      levels: [1, 2, 3]
    - claim: AIC prefers fixed to time-varying leverage
      glue: varying_penalty
      at_least: 0
      source: This chapter's table
      basis: pinned
      justification: The extra parameter costs 2; the evaluation's replicates give an sd of 0.3 in AIC
      levels: [2, 3]
    - claim: Against GARCH with a second lag, a hidden state adds only 4 units
      glue: latent_gain
      reference: 4.1
      tolerance: 0.05
      source: This chapter's exact fits
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: Five lags improve the best AIC only a little
      glue: wider_gain
      at_least: 0
      at_most: 6
      source: This chapter's exercise
      basis: pinned
      justification: Deterministic; the gain is 3.8
      levels: [2, 3]

  08-varying-leverage:
    - claim: On 2002-2012 the fixed-leverage maximum is -3938.87
      glue: short_loglik
      reference: -3938.873
      tolerance: 0.001
      source: A separate grid filter with 600 nodes, which shares no code with the library
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [2, 3]
    - claim: On 2002-2012 the estimate of sigma_nu is zero, and the interval contains the long sample's estimate
      glue: short_admits
      reference: true
      source: This page's own run
      basis: pinned
      justification: The first point is 0.15 below zero's, with an error of 0.001; the interval ends at twice the estimate
      levels: [2, 3]
    - claim: On 1988-2012 the fixed-leverage maximum is -8415.96
      glue: fixed_loglik
      reference: -8415.9642
      tolerance: 0.002
      source: book/reference/leverage.py, a plain grid filter, at the estimate
      basis: independent
      justification: Deterministic; the grid's accuracy plus the optimiser's tolerance
      levels: [2, 3]
    - claim: That reference, run again in this build, agrees
      glue: fixed_error
      reference: 0
      tolerance: 0.001
      source: book/reference/leverage.py, a plain grid filter
      basis: independent
      justification: Deterministic; the grid's stated accuracy
      levels: [1, 2, 3]
    - claim: With the random walk the maximum is -8408.6
      glue: varying_loglik
      reference: -8408.59
      tolerance: 0.12
      source: book/reference/drifting.py, a grid over both states, at the estimate
      basis: independent
      justification: Four standard errors of 0.02 at level 3, from the sampled paths, and 0.04 for the reference's spacing and the estimate's own noise
      levels: [3]
    - claim: The gain is 7.4
      glue: gain
      reference: 7.38
      tolerance: 0.12
      source: The difference of the two references
      basis: independent
      justification: As for the maximum with the random walk
      levels: [3]
    - claim: The estimate of sigma_nu is 0.008
      glue: sigma_nu
      reference: 0.0083
      tolerance: 0.0006
      source: book/reference/drifting.py, a grid over both states, at the estimate and three points of the profile around it; the peak of a cubic in log sigma_nu
      basis: independent
      justification: The points' standard errors move the peak by about 0.0001; four of those, and 0.0002 for rounding and interpolation. Seed 2026 gives 0.0084
      levels: [3]
    - claim: That reference, run again in this build, gives the profile's height at all four points
      glue: points_error
      at_most: 0.32
      source: book/reference/drifting.py, a grid over both states
      basis: independent
      justification: Four times the largest of the points' standard errors, 0.07, and 0.04 for the reference's spacing. At the lowest point the error is 0.006, but that spacing adds 0.18, which halving it cuts to 0.05
      levels: [3]
    - claim: It puts the peak in the same place
      glue: sigma_nu_error
      reference: 0
      tolerance: 0.0006
      source: book/reference/drifting.py, a grid over both states
      basis: independent
      justification: As for the estimate
      levels: [3]
    - claim: It puts the interval's upper end in the same place
      glue: high_error
      reference: 0
      tolerance: 0.001
      source: book/reference/drifting.py, a grid over both states
      basis: independent
      justification: The nearest points' standard errors, 0.05 and 0.07, move the end by 0.0002; four of those, and 0.0002 for interpolation
      levels: [3]
    - claim: Every point of the profiles passes the sampler's own check
      glue: reliable
      reference: true
      source: This page's own run
      basis: pinned
      justification: The largest standard error is 0.12, against a limit of 0.35
      levels: [3]
    - claim: The calibrated test rejects fixed leverage, and the interval excludes zero
      glue: verdict
      reference: leverage varies
      source: This page's own run
      basis: pinned
      justification: T is deterministic at 2.2, which in the limit fewer than 1 series in 100,000 exceeds; zero is 7.4 below the peak
      levels: [2, 3]
    - claim: The 5% critical value of T in the limit is 0.461
      glue: critical
      reference: 0.461
      tolerance: 0.024
      source: Anderson and Darling (1952)
      basis: published
      justification: Four standard errors of a quantile of 20,000 samples, 0.006
      levels: [1, 2, 3]
    - claim: With all parameters re-estimated, the test rejects no more than 5% of series with fixed leverage
      glue: size
      at_most: 0.112
      source: The nominal level, in a simulation with known truth
      basis: theory
      justification: Four binomial standard errors of 0.0154, from 200 series
      levels: [3]
    - claim: The smoother gives the change in leverage from the first third of the sample to the last
      glue: change_error
      reference: 0
      tolerance: 0.035
      source: book/reference/drifting.py, a grid over both states, which gives -0.326
      basis: independent
      justification: Four standard errors of 0.006, from the spread between the 100 filters, and 0.01 for their bias at 2,000 particles
      levels: [3]
    - claim: With skewed t errors the walk gains about 5
      glue: heavy_gain
      reference: 5.1
      tolerance: 0.12
      source: This page's own run
      basis: pinned
      justification: Four standard errors of 0.02, from the sampled paths, and rounding
      levels: [3]
    - claim: With two factors it gains more than with one
      glue: two_gain
      at_least: 8
      source: This page's own run
      basis: pinned
      justification: The gain is 12.6, with an error of 0.2 from the evaluations; each search may stop about 1 short. Seed 2026 gives 12.2
      levels: [3]
    - claim: The score test rejects on the samples that include the early 1990s, and not on 1996-2012 or 2002-2012
      glue: one_episode
      reference: true
      source: This page's own run
      basis: pinned
      justification: The statistics are deterministic, and their p-values have standard errors below 0.004
      levels: [2, 3]
    - claim: On 1999-2018 the evidence goes with heavy tails
      glue: p_recent_heavy
      reference: 0.135
      tolerance: 0.014
      source: This page's own run
      basis: pinned
      justification: The statistic is deterministic; four times the sd of a difference of two such rates, 0.0034
      levels: [2, 3]
    - claim: The shape of the errors is not constant either
      glue: p_shape
      at_most: 0.01
      source: This page's own run
      basis: pinned
      justification: The statistics are deterministic; the larger p-value is 0.003, with a standard error of 0.0004
      levels: [2, 3]
    - claim: A single jump gains at least as much as the walk
      glue: jump_gain
      at_least: 7.5
      source: This page's own run
      basis: pinned
      justification: Deterministic
      levels: [2, 3]

  09-diagnostics:
    - claim: EGARCH(1,1) with skewed t errors reaches -3920.62
      glue: egarch_loglik
      reference: -3920.62
      tolerance: 0.01
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the reference has two decimals
      levels: [2, 3]
    - claim: The strongest rival reaches -3883.5
      glue: rival_loglik
      reference: -3883.495
      tolerance: 0.002
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [2, 3]
    - claim: It gives the size of yesterday's error a negative weight
      glue: rival_alpha_1
      reference: -0.21029
      tolerance: 0.001
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the two optimisers' stopping rules
      levels: [2, 3]
    - claim: It gives that of the day before a larger positive one
      glue: rival_alpha_2
      reference: 0.25597
      tolerance: 0.001
      source: arch 9, fitted with its own optimiser
      basis: independent
      justification: Deterministic; the two optimisers' stopping rules
      levels: [2, 3]
    - claim: The three leaders of the field have the log-likelihoods that plain loops give
      glue: leaders_error
      at_most: 0.0001
      source: Plain float64 loops in reference/garch.py
      basis: independent
      justification: Deterministic; rounding, and a numerical derivative in the reference
      levels: [1, 2, 3]
    - claim: The Gaussian model has the log-likelihood that a plain NumPy filter gives
      glue: gaussian_error
      reference: 0
      tolerance: 0.8
      source: Four filters of 4,000 particles by reference/factors.py
      basis: independent
      justification: 4 sd; the replicates give the reference a standard error of 0.2
      levels: [3]
    - claim: So has one factor with skewed t errors
      glue: skewed_error
      reference: 0
      tolerance: 0.8
      source: Four filters of 4,000 particles by reference/factors.py
      basis: independent
      justification: 4 sd; the replicates give the reference a standard error of 0.2
      levels: [3]
    - claim: So has the two-factor model
      glue: two_error
      reference: 0
      tolerance: 1.1
      source: Four filters of 4,000 particles by reference/factors.py
      basis: independent
      justification: 4 sd; the replicates give standard errors of about 0.2 (reference) and 0.17 (library)
      levels: [3]
    - claim: So has the news-impact model
      glue: best_error
      reference: 0
      tolerance: 1.1
      source: Four filters of 4,000 particles by reference/factors.py
      basis: independent
      justification: 4 sd; the replicates give standard errors of 0.22 (reference) and 0.17 (library)
      levels: [3]
    - claim: Residuals show no correlation of size when the Gaussian model is true
      glue: largest_when_true
      at_most: 0.076
      source: Probability integral transforms are independent under the true model
      basis: theory
      justification: 4 sd of an autocorrelation of 2,769 independent values, 0.019
      levels: [2, 3]
    - claim: The Gaussian model loses most on 27 February 2007
      glue: worst_day
      reference: 27 February 2007
      source: This chapter's table of the worst days
      basis: pinned
      justification: In two runs that day's loss was 4.1 and 4.6, and the next 1.6 and 1.2
      levels: [3]
    - claim: Its five worst days are all falls, and the largest fall is not among them
      glue: worst_are_falls
      reference: true
      source: This chapter's table of the worst days
      basis: pinned
      justification: Two runs with different seeds gave the same five days
      levels: [3]
    - claim: The sizes of its residuals on successive days are negatively correlated
      glue: gaussian_lag_one
      at_most: -0.076
      source: This chapter's filter
      basis: pinned
      justification: The value is -0.125, and three models' filters differ by 0.003; the bound is four sampling errors from 0
      levels: [2, 3]
    - claim: Skewness gains more than heavy tails, and both together just pass EGARCH(1,1)
      glue: skew_beats_t
      reference: true
      source: This chapter's exact fits
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: Two factors gain about 18 units on one
      glue: two_gain
      reference: 17.9
      tolerance: 1.7
      source: This chapter's searches
      basis: pinned
      justification: The three searches end within 0.1 of each other, and the evaluation has a standard error of 0.17; a search may stop a unit short
      levels: [3]
    - claim: The fast factor's leverage is near its bound
      glue: two_rho_f
      at_most: -0.93
      source: This chapter's searches
      basis: pinned
      justification: Three repeated searches ended at -0.97 to -0.99, an sd of 0.01
      levels: [3]
    - claim: Both news effects are negative, and that of a rise more so
      glue: news_lull
      reference: true
      source: This chapter's searches
      basis: pinned
      justification: Three repeated searches gave -0.15 to -0.24 and -0.46 to -0.56, sds of 0.045 and 0.05, and the estimate pools them
      levels: [3]
    - claim: The strongest rival stays ahead of the news-impact model in AIC
      glue: rival_ahead
      at_least: 4
      at_most: 10
      source: This chapter's table of models
      basis: pinned
      justification: The lead is 6.5 and the evaluation's sd 0.35 in AIC; a search may also stop a log unit short
      levels: [3]
    - claim: That lead is under two standard errors
      glue: behind_ratio
      at_least: 0
      at_most: 2
      source: This chapter's comparison of daily scores
      basis: pinned
      justification: The ratio is 0.8; a log unit of Monte Carlo error moves it by 0.2
      levels: [3]
    - claim: The news-impact model falls short of the data's lull
      glue: news_dip
      at_most: 0.04
      source: This chapter's simulations
      basis: pinned
      justification: 3 of 500 reached it, a binomial sd of 0.004; the bound allows as much again for the estimate
      levels: [3]

  10-forecasting:
    - claim: Altering the returns from day 21 first changes the forecast for day 22
      glue: first_altered
      reference: 22
      tolerance: 0
      source: A forecast may use only earlier returns
      basis: theory
      justification: Exact, as both filters use the same random numbers
      levels: [1, 2, 3]
    - claim: The best rival and the field have the log scores that plain loops give
      glue: rivals_error
      at_most: 0.0001
      source: Plain float64 loops in reference/garch.py
      basis: independent
      justification: Deterministic; rounding, and a numerical derivative in the reference
      levels: [2, 3]
    - claim: The best rival's log score is about -1560
      glue: rival_score
      reference: -1560.31
      tolerance: 0.3
      source: "arch 9: TARCH(1,1) with skewed t errors, fitted to 2002-2012 and held"
      basis: independent
      justification: Deterministic; arch's tighter bound on persistence moves its estimate, and the score by 0.2
      levels: [2, 3]
    - claim: The two-factor model has the log score that a plain NumPy filter gives
      glue: two_error
      reference: 0
      tolerance: 4.5
      source: Four filters of 4,000 particles by reference/factors.py
      basis: independent
      justification: 4 sd; one reference filter has an sd of 1.4, which gives 0.7 for four and 0.9 for the library's 10,000 particles
      levels: [3]
    - claim: So has the news-impact model
      glue: news_error
      reference: 0
      tolerance: 1.9
      source: Four filters of 4,000 particles by reference/factors.py
      basis: independent
      justification: 4 sd; one reference filter has an sd of 0.57 (pooled with the next claim's), which gives 0.46 for the difference
      levels: [3]
    - claim: So has one factor with skewed t errors
      glue: skewed_error
      reference: 0
      tolerance: 2.4
      source: Four filters of 4,000 particles by reference/factors.py
      basis: independent
      justification: 4 sd; one reference filter has an sd of 0.75, which gives 0.6 for the difference
      levels: [3]
    - claim: The standard error of a lead is Newey and West's
      glue: se_error
      reference: 0
      tolerance: 0.000001
      source: The formula, written out in NumPy in this chapter's source
      basis: independent
      justification: Deterministic; rounding
      levels: [1, 2, 3]
    - claim: The coverage test is the likelihood ratio test of a binomial count
      glue: kupiec_error
      reference: 0
      tolerance: 0.000000001
      source: SciPy's power_divergence
      basis: independent
      justification: Deterministic; rounding
      levels: [1, 2, 3]
    - claim: The best rival out of sample is TARCH(1,1) with skewed t errors
      glue: rival_name
      reference: TARCH(1,1) skew-t
      source: This chapter's table of log scores
      basis: pinned
      justification: Deterministic; it leads the next rival by 2
      levels: [2, 3]
    - claim: The two-factor model leads it by over two standard errors
      glue: two_ratio
      at_least: 2
      source: This chapter's table of log scores
      basis: pinned
      justification: The ratio is 3.1; the filter's sd of 0.9, from the reference's replicates, moves it by about 0.2
      levels: [3]
    - claim: The news-impact and one-factor models only tie with it
      glue: ties
      reference: true
      source: This chapter's table of log scores
      basis: pinned
      justification: The ratios are 0.9 and 1.4; the filters' sds of under 0.5 move them by about 0.1
      levels: [3]
    - claim: The square-root rule understates the 20-day value at risk from all three dates
      glue: least_root_ratio
      at_least: 1
      source: This chapter's simulated forecasts
      basis: pinned
      justification: The least ratio is 1.09; 100,000 paths leave an sd of about 0.01
      levels: [3]
    - claim: The calmest sixty days end on the eve of the fall of 27 February 2007
      glue: calm_day
      reference: 26 February 2007
      source: The bundled returns
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: Every entrant with normal errors fails the coverage test at 1 %
      glue: normal_all_fail
      reference: true
      source: This chapter's backtests
      basis: pinned
      justification: The one filtered model had 30 breaches in two runs, and 24 would fail
      levels: [2, 3]
    - claim: After a fall like 1987's, the linear model's value at risk is that of a plain grid filter
      glue: linear_error
      reference: 0
      tolerance: 0.01
      source: reference/crash.py, with arch's skewed t
      basis: independent
      justification: Deterministic; the relative accuracy that the library promises
      levels: [1, 2, 3]
    - claim: So is the robust model's
      glue: robust_error
      reference: 0
      tolerance: 0.01
      source: reference/crash.py, with arch's skewed t
      basis: independent
      justification: Deterministic; the relative accuracy that the library promises
      levels: [1, 2, 3]
    - claim: The linear model's value at risk is then over twice the fall
      glue: linear_fall
      at_least: 45.8
      source: This chapter's exact forecasts
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: Fitted to 2002-2012, the same model gives less than the fall
      glue: book_fall
      at_most: 22.9
      source: This chapter's exact forecasts
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: After as large a rise, the linear model's value at risk is under half of a quiet day's
      glue: linear_rise_ratio
      at_most: 0.5
      source: This chapter's exact forecasts
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: After a move of 10 % or more, the robust value at risk is no lower than after a quiet day
      glue: robust_least
      at_least: 1
      source: This chapter's exact forecasts
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: Nor is it higher than twice the move
      glue: robust_most
      at_most: 2
      source: This chapter's exact forecasts
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: After such a fall it is within a factor of three of TARCH's
      glue: robust_factor
      at_most: 3
      source: This chapter's exact forecasts
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: The robust response changes the maximum log-likelihood by under 3
      glue: robust_gain
      reference: 0
      tolerance: 3
      source: This chapter's exact fits
      basis: pinned
      justification: Deterministic; a difference that the text calls next to nothing
      levels: [2, 3]
    - claim: And the log score of the test years by under 3
      glue: robust_later
      reference: 0
      tolerance: 3
      source: This chapter's exact fits
      basis: pinned
      justification: Deterministic; a difference that the text calls next to nothing
      levels: [2, 3]
    - claim: The coverage test more often than not misses a true breach rate of 1.5 %
      glue: power
      at_most: 0.5
      source: This chapter's exercise
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: A forecast that sees its own day beats every honest entrant
      glue: leak_wins
      reference: true
      source: This chapter's exercise
      basis: pinned
      justification: The margin is 53, against an sd of 0.9
      levels: [3]

  11-your-data:
    - claim: The reader gives the log returns of Apple's adjusted close
      glue: reading_error
      at_most: 1.0e-09
      source: The same column read by pandas.read_csv
      basis: independent
      justification: Rounding in float64
      levels: [1, 2, 3]
    - claim: The likelihood of the heavy-tailed fit to Apple is right
      glue: apple_error
      reference: 0
      tolerance: 0.001
      source: A NumPy grid filter in book/reference, with arch's skewed t density
      basis: independent
      justification: Deterministic; the library's grid is accurate to 0.001
      levels: [1, 2, 3]
    - claim: An updated, saved and reopened fit scores 2012 correctly
      glue: update_error
      reference: 0
      tolerance: 0.002
      source: A NumPy grid filter in book/reference, run once over all the returns
      basis: independent
      justification: Deterministic; two of the library's filters, each accurate to 0.001
      levels: [1, 2, 3]
    - claim: Tomorrow's 1% value at risk is right
      glue: risk_ratio
      reference: 1
      tolerance: 0.04
      source: The quantile of the prediction of a NumPy grid filter in book/reference
      basis: independent
      justification: Four times the sd of 0.0094 over eight seeds
      levels: [1, 2, 3]
    - claim: On Apple the best GARCH model clearly beats the heavy-tailed model
      glue: rival_lead
      reference: 16.2
      tolerance: 1
      source: This chapter's own output
      basis: pinned
      justification: Deterministic up to the optimisers' tolerances
      levels: [2, 3]
    - claim: The fit to Apple is sound and peaks in 2008; its leverage is real but weaker than -0.7, heavy tails add under 2 in AIC, and the best rival has two components
      glue: apple_story
      reference: true
      source: This chapter's own output
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: The built-in jump model has the right likelihood
      glue: summed_error
      reference: 0
      tolerance: 0.001
      source: A NumPy grid filter in book/reference
      basis: independent
      justification: Deterministic; the library's grid is accurate to 0.001
      levels: [1, 2, 3]
    - claim: Drawn jumps give the likelihood of jumps summed out
      glue: drawn_error
      reference: 0
      tolerance: 0.4
      source: A NumPy grid filter in book/reference, at the same parameters
      basis: independent
      justification: Four standard errors of about 0.1, from the ten filters of the fit
      levels: [2, 3]
    - claim: The particle fit of drawn jumps ends near the exact maximum
      glue: drawn_short
      at_least: -0.001
      at_most: 1
      source: The library's exact fit of the built-in model
      basis: pinned
      justification: No point lies above the maximum. Two repeated runs ended 0.02 and 0.04 below it
      levels: [2, 3]
    - claim: For Microsoft, jumps beat the basic model by over 10 in AIC, and lose to heavy tails by over 2
      glue: jumps_between
      reference: true
      source: This chapter's own output
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: Particles give the likelihood of switching regimes
      glue: regime_error
      reference: 0
      tolerance: 0.25
      source: The chapter's forward algorithm, at the same parameters
      basis: independent
      justification: Four standard errors of 0.06, from the ten filters of the fit
      levels: [2, 3]
    - claim: The particle fit of regimes ends near the exact maximum, -472.414
      glue: regime_exact
      at_least: -472.914
      at_most: -472.413
      source: MarkovRegression in statsmodels
      basis: independent
      justification: No point lies above the maximum; 0.5 below it is one standard error away
      levels: [2, 3]
    - claim: Particles measure the standard error of the wild regime's volatility
      glue: regime_wild_se
      reference: 0.105
      tolerance: 0.026
      source: MarkovRegression in statsmodels, by the delta method
      basis: independent
      justification: A quarter, or four times the 6% Monte Carlo error that the method aims at
      levels: [2, 3]
    - claim: The basic model beats two regimes on the index in 2017-2018
      glue: regimes_behind
      at_least: 10
      source: This chapter's own output
      basis: pinned
      justification: The gap at the exact maxima is 11.7, and its Monte Carlo error 0.12
      levels: [2, 3]
    - claim: The VIX model's likelihood uses the previous trading day's close
      glue: vix_error
      reference: 0
      tolerance: 0.001
      source: A NumPy grid filter in book/reference, with the VIX aligned by position
      basis: independent
      justification: Deterministic; the library's grid is accurate to 0.001
      levels: [1, 2, 3]
    - claim: The VIX gains over 100 in AIC on the basic model and 2 to 10 on heavy tails; persistence is within two standard errors of 0, and the power is four above 1
      glue: vix_story
      reference: true
      source: This chapter's own output
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: A forecast follows the future covariates that it is given
      glue: scenario_ratio
      reference: 1
      tolerance: 0.013
      source: The closed-form standard deviation once the state is stationary
      basis: theory
      justification: Four times the 0.3% error of a standard deviation from 100,000 paths with kurtosis 4.7
      levels: [2, 3]
    - claim: The likelihood with missing ranges leaves out just those terms
      glue: range_error
      reference: 0
      tolerance: 0.001
      source: A NumPy grid filter in book/reference
      basis: independent
      justification: Deterministic; the library's grid is accurate to 0.001
      levels: [1, 2, 3]
    - claim: The volatility band is wider where the ranges are missing
      glue: widening
      at_least: 1.2
      source: This chapter's own output
      basis: pinned
      justification: Near 1.5; the smoother is exact, and the band's simulation error about 1%
      levels: [2, 3]
    - claim: Apple's raw close is flagged on the day of its split, and the adjusted close is not
      glue: split_warned
      reference: true
      source: This chapter's own output; the split was on 28 February 2005
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: The basic model's likelihood is the same backwards
      glue: basic_lost
      reference: 0
      tolerance: 0.001
      source: Time reversibility of a stationary Gaussian autoregression
      basis: theory
      justification: Deterministic; the library's grid is accurate to 0.001
      levels: [1, 2, 3]
    - claim: The leverage model's likelihood falls when the returns are reversed
      glue: leverage_lost
      at_least: 10
      source: This chapter's own output
      basis: pinned
      justification: Deterministic
      levels: [2, 3]
    - claim: The fit to the same day's VIX converges, with a false gain of over 10
      glue: peeking_wins
      reference: true
      source: This chapter's own output
      basis: pinned
      justification: Deterministic
      levels: [2, 3]

  12-auxiliary:
    - claim: The exact log-likelihood of the note's example is right
      glue: loglik_error
      reference: 0
      tolerance: 0.001
      source: A NumPy grid filter in book/reference
      basis: independent
      justification: Deterministic; the library's grid is accurate to 0.001
      levels: [1, 2, 3]
    - claim: So are the exact filtered means
      glue: means_error
      at_most: 0.001
      source: A NumPy grid filter in book/reference
      basis: independent
      justification: Deterministic; the library's grid is accurate to 0.001
      levels: [1, 2, 3]
    - claim: The auxiliary filter tracks the truth about as well as the exact filter
      glue: ahead_excess
      reference: 0.004
      tolerance: 0.02
      source: A NumPy grid filter in book/reference
      basis: independent
      justification: Over 30 seeds the excess error averages 0.004, with an sd of 0.0044
      levels: [1, 2, 3]
    - claim: Without the division, the filtered means converge to the wrong limit of the first exercise
      glue: limit_gap
      reference: 0
      tolerance: 0.02
      source: That exercise's grid recursion, against the chapter's NumPy particle filter
      basis: independent
      justification: Monte Carlo error adds 0.004 in quadrature, and three repeated runs have an sd of 0.003
      levels: [3]
    - claim: Counting an observation twice understates the variance
      glue: limit_variance
      reference: 0.871
      tolerance: 0.005
      source: This chapter's own output
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: With the division, the NumPy filter approaches the exact means
      glue: divided_most
      at_most: 0.11
      source: The library's grid filter, against the chapter's NumPy particle filter
      basis: independent
      justification: A third of the bias. Near 0.048, with an sd of 0.007 over three repeated runs, and heavy-tailed
      levels: [3]
    - claim: The library's auxiliary filter approaches them too
      glue: library_most
      at_most: 0.08
      source: The library's own grid filter
      basis: pinned
      justification: Near 0.045, with an sd of 0.008 by a bootstrap of 20 filters
      levels: [3]
    - claim: The auxiliary filter's likelihood is unbiased
      glue: quiet_likelihood
      reference: 1
      tolerance: 0.04
      source: The mean ratio to the exact likelihood, from a NumPy grid filter in book/reference, is 1
      basis: theory
      justification: Four standard errors of 0.010, by a bootstrap of the runs
      levels: [3]
    - claim: So is that of the defensive mixture
      glue: mixture_likelihood
      reference: 1
      tolerance: 0.045
      source: The mean ratio to the same exact likelihood is 1
      basis: theory
      justification: Four standard errors of 0.011, from the 100 runs
      levels: [3]
    - claim: Looking ahead is much worse than the bootstrap filter on the note's example
      glue: wild_ratio
      at_least: 2.3
      source: This chapter's own output
      basis: pinned
      justification: Near 3.6, with an sd of 0.25 by a bootstrap of the runs
      levels: [3]
    - claim: At equal cost, looking ahead has no clear win
      glue: best_at_equal_cost
      at_least: 0.7
      source: This chapter's own output
      basis: pinned
      justification: The least of twelve ratios is near 1.05, with an sd of 0.085 by a bootstrap of the runs
      levels: [3]
    - claim: The mixture is never much worse than a bootstrap filter of the same size
      glue: mixture_worst
      at_most: 1.3
      source: This chapter's own output
      basis: pinned
      justification: The largest of six ratios is near 1.0, with an sd of 0.07 by a bootstrap of the runs
      levels: [3]
    - claim: The parameter grids hold the whole of both exact posteriors
      glue: edge_mass
      at_most: 0.001
      source: "This chapter's own output: the largest probability at the end of any marginal"
      basis: pinned
      justification: Deterministic
      levels: [3]
    - claim: The interpolated log-likelihood of the S&P 500 has the right maximum
      glue: peak_error
      reference: 0
      tolerance: 0.05
      source: A NumPy grid filter in book/reference, at the estimate
      basis: independent
      justification: Deterministic; an error of 0.05 would change the posterior density by 5%
      levels: [3]
    - claim: On 500 observations, the NumPy Liu-West filter has about the exact spread
      glue: numpy_spread
      reference: 1
      tolerance: 0.2
      source: The exact posterior, from the library's grid filter
      basis: independent
      justification: Four times the sd of 0.035 by a bootstrap of the runs, and 0.05 that the kernel adds
      levels: [3]
    - claim: The library's Liu-West filter has the same spread
      glue: spread_gap
      reference: 0
      tolerance: 0.21
      source: The chapter's NumPy Liu-West filter
      basis: independent
      justification: Four times the sd of 0.052 by a bootstrap of the runs
      levels: [3]
    - claim: The kernel as printed in the draft collapses the posterior
      glue: printed_spread
      at_most: 0.05
      source: Losing 1.95% of the variance 500 times leaves 0.7% of the prior's standard deviation
      basis: theory
      justification: The prior is under seven times as wide as the posterior; the sd is 0.001 by a bootstrap of the runs
      levels: [2, 3]
    - claim: With 1,000 particles the filter degenerates on the S&P 500
      glue: few_spread
      at_most: 0.55
      source: The exact posterior, from the library's grid filter
      basis: pinned
      justification: Near 0.3, with an sd of 0.05 by a bootstrap of the runs
      levels: [3]
    - claim: With 20,000 particles it keeps most of the spread
      glue: many_spread
      at_least: 0.7
      source: The exact posterior, from the library's grid filter
      basis: pinned
      justification: Near 0.9, with an sd of 0.035 by a bootstrap of the runs
      levels: [3]
    - claim: Even then the interval for mu is too narrow
      glue: many_mu_spread
      at_most: 0.8
      source: The exact posterior, from the library's grid filter
      basis: pinned
      justification: Near 0.62, with a standard error of 0.03 from the eight runs
      levels: [3]

  13-highs-lows:
    - claim: The library's density of a bar equals the sum of images, where that sum does not cancel
      glue: image_gap
      at_most: 1.0e-9
      source: The chapter's own NumPy sum, at volatilities on both sides of the library's switch of series
      basis: independent
      justification: Deterministic; a relative error, of which rounding explains 1e-12
      levels: [1, 2, 3]
    - claim: One bar says as much about a constant volatility as about 8.5 closes
      glue: gain
      reference: 8.471
      tolerance: 0.13
      source: The Cramer-Rao bound in Meilijson (2011)
      basis: published
      justification: Four standard errors of 0.03, from the 300,000 simulated scores
      levels: [3]
    - claim: Bars cut the error of the filtered log-variance by a third or more
      glue: error_ratio
      at_most: 0.67
      source: This chapter's own run
      basis: pinned
      justification: Near 0.58, with sd 0.015 by a bootstrap of the eight series
      levels: [3]
    - claim: The 95 % band from bars covers the true volatility
      glue: coverage
      reference: 0.95
      tolerance: 0.015
      source: The nominal level of an exact filter, on simulated series
      basis: theory
      justification: Four sd of 0.0035, by a bootstrap of the eight series
      levels: [3]
    - claim: The estimates for IBM, from closes and from bars, are the maximum likelihood estimates
      glue: estimate_gap
      at_most: 0.002
      source: A NumPy grid filter and SciPy optimiser that share no code with the library, on the chapter's sum of images
      basis: independent
      justification: Deterministic; the largest of six gaps, against a smallest standard error of 0.005
      levels: [3]
    - claim: Both maximised log-likelihoods for IBM are right
      glue: loglik_gap
      at_most: 0.001
      source: A NumPy grid filter and SciPy optimiser that share no code with the library, on the chapter's sum of images
      basis: independent
      justification: Deterministic; allows for where each optimiser stops
      levels: [3]
    - claim: For IBM, bars give steps of the log-variance about twice as large as closes do
      glue: sigma_ratio
      reference: 2.1
      tolerance: 0.05
      source: The exact fits of this chapter
      basis: pinned
      justification: Deterministic; the text gives two digits
      levels: [3]
    - claim: Two bars that rise and come back together make a positive correlation likely
      glue: together
      reference: 0.97
      tolerance: 0.005
      source: This chapter's own run
      basis: pinned
      justification: Deterministic; the text gives two digits
      levels: [1, 2, 3]
    - claim: The joint density's score has mean zero on simulated bars
      glue: largest_z
      at_most: 4
      source: The score identity
      basis: theory
      justification: The largest of 15 standard normal values passes 4 about once in a thousand runs
      levels: [1, 2, 3]
    - claim: A pair of bars says over twice as much about a correlation of 0.5 as a pair of closes
      glue: rho_gain
      at_least: 2
      source: The Fisher information on the simulated bars of this chapter
      basis: pinned
      justification: Near 2.3, with sd 0.04 from ten repeated runs of a tenth of the size
      levels: [3]
    - claim: Parkinson's formula is worth about 4.9 closes
      glue: parkinson
      reference: 4.91
      tolerance: 0.19
      source: The moments of the Brownian range, which give 2 / (9 zeta(3) / (4 log 2)^2 - 1)
      basis: theory
      justification: Four sd of 0.047, from 100 batches of the simulated bars
      levels: [3]
    - claim: Garman and Klass's formula is worth about 7.4 closes
      glue: garman
      reference: 7.4
      tolerance: 0.25
      source: Garman and Klass (1980), as quoted by Meilijson (2011)
      basis: published
      justification: Four sd of 0.053, from 100 batches of the simulated bars, and the reference's rounding
      levels: [3]
    - claim: The share of bars that open or close at an extreme reveals the number of steps
      glue: walk_steps
      reference: 50
      tolerance: 6
      source: The length of the walks, simulated in plain NumPy
      basis: theory
      justification: Four sd of 1.4, from eight repeated runs
      levels: [1, 2, 3]
    - claim: The continuity correction removes most of the bias that discrete trading causes
      glue: sigma_corrected
      reference: 1.0
      tolerance: 0.026
      source: The volatility of the walks, simulated in plain NumPy
      basis: theory
      justification: Repeated runs show a remaining bias of 0.016; the bound adds four sd of 0.0024, from the Fisher information and the error in the inferred steps
      levels: [1, 2, 3]
    - claim: Daily noise in volatility makes bars show less persistence than closes
      glue: misfit_gap
      at_least: 0
      source: Exact fits to the five simulated series of the last exercise
      basis: pinned
      justification: The mean gap is 0.043 with standard error 0.014; the gaps are skewed upward, and the least of them is 0.015
      levels: [3]

  14-two-assets:
    - claim: With known parameters, volatility bands from bars have their nominal coverage
      glue: vol_known_bars
      reference: 0.95
      tolerance: 0.015
      source: The nominal level, which is exact when the truth is drawn from the prior
      basis: theory
      justification: Four sd of 0.002, from the 40 series, and 0.005 that 500 particles lose in the tails
      levels: [3]
    - claim: With known parameters, correlation bands from bars have about their nominal coverage
      glue: cor_known_bars
      reference: 0.95
      tolerance: 0.045
      source: The nominal level, which is exact when the truth is drawn from the prior
      basis: theory
      justification: Four sd of 0.006, from the 40 series, and 0.02 that 500 particles lose on so slow a state
      levels: [3]
    - claim: The Liu-West filter covers too seldom from closes, less from bars, and under 65 % with its look-ahead
      glue: online_fails
      reference: true
      source: This chapter's own run
      basis: pinned
      justification: Coverages of 0.68, 0.35 and 0.30 have sd 0.03, 0.03 and 0.08 over series; each is over four sd from its bound
      levels: [3]
    - claim: Over 50 series, the sampler's 95 % intervals from bars are calibrated
      glue: mcmc_bars
      at_least: 0.885
      at_most: 0.99
      source: The nominal level, which is exact when the truth is drawn from the prior
      basis: theory
      justification: Intervals from 200 independent draws cover 0.94; four sd of 0.013, from the series, either side
      levels: [3]
    - claim: Its 50 % intervals are calibrated
      glue: mcmc_half
      reference: 0.5
      tolerance: 0.085
      source: The nominal level, which is exact when the truth is drawn from the prior
      basis: theory
      justification: Four sd of 0.021, from the 50 series
      levels: [3]
    - claim: Its 95 % intervals from closes are calibrated
      glue: mcmc_closes
      at_least: 0.835
      source: The nominal level, which is exact when the truth is drawn from the prior
      basis: theory
      justification: Four sd below 0.94; one series has sd 0.09, so twelve have 0.026
      levels: [3]
    - claim: So are those of the model with daily shocks
      glue: mcmc_shocks
      at_least: 0.76
      source: The nominal level, which is exact when the truth is drawn from the prior
      basis: theory
      justification: Four sd below 0.94; one series has sd 0.09, so four have 0.045
      levels: [3]
    - claim: Its bands for the volatilities are calibrated
      glue: vol_bands
      reference: 0.95
      tolerance: 0.02
      source: The nominal level, which is exact when the truth is drawn from the prior
      basis: theory
      justification: Four sd of 0.002, from the 50 series, and 0.01 that chains of 200 draws lose
      levels: [3]
    - claim: Its bands for the correlation are calibrated
      glue: cor_bands
      reference: 0.95
      tolerance: 0.045
      source: The nominal level, which is exact when the truth is drawn from the prior
      basis: theory
      justification: Four sd of 0.008, from the 50 series, and 0.01 that chains of 200 draws lose
      levels: [3]
    - claim: With daily shocks and wild days, the sampler's 14 posterior means are right
      glue: brief_gap
      at_most: 0.33
      source: Importance sampling from the prior with a NumPy particle filter that shares no code with the library, on 60 days of closes
      basis: independent
      justification: The largest gap in posterior standard deviations; each has sd 0.075, from the replicates and the effective sample sizes
      levels: [3]
    - claim: So is the log evidence
      glue: evidence_gap
      reference: 0
      tolerance: 0.52
      source: Importance sampling from the prior with a NumPy particle filter that shares no code with the library, on 60 days of closes
      basis: independent
      justification: Four sd of 0.13, from the two estimates' standard errors
      levels: [3]
    - claim: On eleven years of bars, the chains without daily shocks pass their diagnostics
      glue: converged
      reference: true
      source: ArviZ's diagnostics of our own chains
      basis: pinned
      justification: The least effective sample size is 394 against 100, and the largest R-hat 1.010 against 1.05, with sd 75 and 0.005 by a jackknife over chains
      levels: [3]
    - claim: The chains agree in both fits to bars
      glue: most_rhat
      at_most: 1.06
      source: ArviZ's diagnostics of our own chains
      basis: pinned
      justification: Near 1.025, with sd 0.008 by a jackknife over chains
      levels: [3]
    - claim: Four posterior medians for IBM and Microsoft agree with another sampler
      glue: gibbs_gap
      at_most: 0.5
      source: Short chains of a Metropolis-within-Gibbs sampler, not known to be free of the library's density of bars
      basis: pinned
      justification: In posterior standard deviations; our own error is about 0.05, and the reference's is larger
      levels: [3]
    - claim: Daily shocks raise the log evidence by about 150
      glue: shock_gain
      reference: 151
      tolerance: 3
      source: This chapter's own run
      basis: pinned
      justification: Four sd of the difference between two runs, each with standard error 0.5
      levels: [3]
    - claim: Each Liu-West run misplaces some parameter
      glue: worst_miss
      at_least: 2
      source: The posterior from the library's sampler
      basis: pinned
      justification: In posterior standard deviations; the 22 errors have a root mean square of 3, so all eleven of a run lie under 2 about once in 2,000 runs
      levels: [3]
    - claim: Bars sharpen the volatilities' step sizes more than their levels and persistence
      glue: uneven
      reference: true
      source: This chapter's own run
      basis: pinned
      justification: The ratios differ by 0.9 in the simulations, with sd 0.11 by a bootstrap, and by 0.6 on the real pair, where the effective sample sizes give sd 0.1
      levels: [3]
    - claim: Bars cut the error in the log-volatilities by about 40 %
      glue: vol_gain
      reference: 0.42
      tolerance: 0.05
      source: This chapter's own run
      basis: pinned
      justification: Four sd of the difference between two runs, each with sd 0.008 by a bootstrap of the 12 series
      levels: [3]
    - claim: The link to continuous time matches a simulation in small steps
      glue: link_gap
      at_most: 0.027
      source: Euler's method in NumPy, with 200 steps and 20,000 paths
      basis: independent
      justification: Four standard errors of 0.006, with the steps' own error
      levels: [1, 2, 3]

  15-posteriors:
    - claim: The tabulated posterior mean of sigma is right
      glue: table_error
      reference: 0
      tolerance: 0.0001
      source: NumPy quadrature in book/reference
      basis: independent
      justification: Deterministic; an error of 0.001 in the log-likelihood moves the mean by less
      levels: [1, 2, 3]
    - claim: The posterior means are those of stochvol
      glue: stochvol_gap
      at_most: 4
      source: R stochvol 3.2.7, on the same returns with the same priors
      basis: independent
      justification: The largest of seven gaps, each in joint Monte Carlo errors
      levels: [2, 3]
    - claim: So are the standard deviations
      glue: stochvol_spread
      reference: 1
      tolerance: 0.06
      source: R stochvol 3.2.7, on the same returns with the same priors
      basis: independent
      justification: "The mean of seven ratios. Four times 0.014: ours errs by 0.008 in a block bootstrap, and that of stochvol by about 0.012"
      levels: [3]
    - claim: The truth falls uniformly within its posterior
      glue: uniformity
      at_least: 0.0001
      source: Simulation from the prior
      basis: theory
      justification: The least of three Kolmogorov-Smirnov p-values, so chance misses this once in 3,300
      levels: [2, 3]
    - claim: "95% intervals hold the truth about 95% of the time"
      glue: coverage
      reference: 0.94
      tolerance: 0.044
      source: Simulation from the prior; the quantiles of about 180 effective draws cover 0.95 x 179/181
      basis: theory
      justification: Four standard errors of 0.011, from the 200 series
      levels: [3]
    - claim: The errors that the library claims are those seen between seeds
      glue: ratio_miss
      at_most: 0.45
      source: Repeated runs of the library
      basis: pinned
      justification: The worst of four ratios. A standard deviation from 40 values errs by 0.11
      levels: [3]
    - claim: Importance sampling gives the right means and evidence for all three parameters
      glue: repeat_miss
      at_most: 4.5
      source: NumPy quadrature in book/reference
      basis: independent
      justification: The largest of four gaps of the average of 40 runs, in its standard errors; 4.5 for a t with 39 degrees of freedom is as rare as 4 for a normal
      levels: [3]
    - claim: So does the library's PMMH
      glue: pmmh_miss
      at_most: 4
      source: NumPy quadrature in book/reference
      basis: independent
      justification: The largest of four gaps, in standard errors
      levels: [2, 3]
    - claim: The evidence with two unknown parameters is right
      glue: evidence_miss
      reference: 0
      tolerance: 4
      source: NumPy quadrature in book/reference
      basis: independent
      justification: In Monte Carlo standard errors, which the weights give
      levels: [1, 2, 3]
    - claim: The chapter's PMMH finds the exact mean with a noisy filter
      glue: few_miss
      reference: 0
      tolerance: 0.018
      source: NumPy quadrature in book/reference
      basis: independent
      justification: Four standard errors of 0.0044, by a block bootstrap of the chain
      levels: [3]
    - claim: And with a precise one
      glue: many_miss
      reference: 0
      tolerance: 0.0075
      source: NumPy quadrature in book/reference
      basis: independent
      justification: Four standard errors of 0.0018, by a block bootstrap of the chain
      levels: [3]
    - claim: The noisy chain has the exact spread
      glue: few_width
      reference: 1
      tolerance: 0.16
      source: NumPy quadrature in book/reference
      basis: independent
      justification: Four standard errors of 0.039, by a block bootstrap of the chain
      levels: [3]
    - claim: Refreshing the estimate makes the spread too wide
      glue: wrong_width
      at_least: 1.3
      source: This chapter's own output
      basis: pinned
      justification: Near 1.6, with a standard error of 0.04 by a block bootstrap of the chain
      levels: [3]
    - claim: A prior 100 times wider costs log 100 in evidence
      glue: vague_cost
      reference: 4.605
      tolerance: 0.08
      source: The closed form, for a prior that is flat where the likelihood lies
      basis: theory
      justification: Four times the joint error of two estimates, each 0.014 by its weights
      levels: [3]
    - claim: It leaves the posterior nearly as it was
      glue: vague_shift
      at_most: 0.3
      source: This chapter's own output
      basis: pinned
      justification: In posterior standard deviations. The narrowest prior moves the mean by 0.02, and two means of 400 effective draws differ by 0.07
      levels: [3]
    - claim: The posterior is a funnel
      glue: funnel
      at_least: 1.4
      source: This chapter's own output
      basis: pinned
      justification: Near 2.6, with an sd of 0.29 by a block bootstrap of the draws
      levels: [3]
    - claim: The posteriors of the S&P 500 pass their diagnostics
      glue: all_converged
      reference: true
      source: This chapter's own output
      basis: pinned
      justification: Each sampler runs until it passes, within a budget
      levels: [2, 3]
    - claim: Evidence and AIC put the models in the same order, and evidence charges over 1.5 for each parameter
      glue: same_order
      reference: true
      source: This chapter's own output
      basis: pinned
      justification: The margins are over a hundred Monte Carlo errors of 0.02
      levels: [3]
    - claim: With a short history, unknown parameters raise the value at risk
      glue: short_rise
      at_least: 0
      source: This chapter's own output
      basis: pinned
      justification: Near 0.075, with an sd of 0.023 over six forecasts from resampled posteriors, so the sign is safe by over three sd
      levels: [3]
    - claim: With the whole series they hardly matter
      glue: full_rise
      reference: 0
      tolerance: 0.045
      source: This chapter's own output
      basis: pinned
      justification: "Four times 0.011: the plug-in forecast has an sd of 0.008 over six seeds, and we allow the other as much"
      levels: [3]
    - claim: They hardly widen the band for past volatility
      glue: widening
      at_most: 0.1
      source: This chapter's own output
      basis: pinned
      justification: Near 0.03, averaged over 252 days and 100 draws of the parameters
      levels: [3]

  16-many-markets:
    - claim: The baseline's log score on the S&P 500 is that of arch, refitted by the same protocol
      glue: arch_garch_gap
      reference: 0
      tolerance: 0.5
      source: arch's own fits and recursion, in a separate loop over the refits
      basis: independent
      justification: Deterministic. Storage rounds the total by about 0.06 (sd), and the two optimisers stop at slightly different points
      levels: [1, 2, 3]
    - claim: TARCH's log score on the S&P 500 is that of arch at the same estimates
      glue: arch_tarch_gap
      reference: 0
      tolerance: 0.25
      source: arch's recursion and skewed t density
      basis: independent
      justification: Deterministic; 4 sd of the rounding of 10,081 stored scores
      levels: [2, 3]
    - claim: With arch's own estimates TARCH's score changes by far less than the two-factor model's lead
      glue: arch_refit_gap
      reference: 0
      tolerance: 5
      source: arch's own fits, recursion and density
      basis: independent
      justification: Deterministic. arch's tighter limit on persistence binds in five of the ten refits, where its likelihood is up to 0.5 lower; the bound is a quarter of the lead's standard error
      levels: [3]
    - claim: TARCH's 1 % value at risk is breached on as many days as arch's
      glue: arch_breach_gap
      reference: 0
      tolerance: 1
      source: arch's recursion and quantile function at the same estimates
      basis: independent
      justification: Deterministic; rounding to 0.1 % can move a day that lies on the line
      levels: [2, 3]
    - claim: TARCH's expected shortfall is arch's
      glue: arch_es_ratio
      reference: 1
      tolerance: 0.001
      source: arch's partial moments of the skewed t, at the same estimates
      basis: independent
      justification: Deterministic; forecasts are stored to 0.1 %
      levels: [2, 3]
    - claim: The baseline's ten-day value at risk agrees with a separate simulation
      glue: ten_day_ratio
      reference: 1
      tolerance: 0.011
      source: A NumPy simulation from arch's fits, in book/reference/markets.py
      basis: independent
      justification: A 1 % quantile of 1,000 paths has a relative sd of about 0.06, so the mean log ratio over 1,004 periods has sd 0.0027
      levels: [3]
    - claim: The two-factor model's log score on the S&P 500 agrees with a separate filter
      glue: sp_filter_gap
      reference: 0
      tolerance: 20
      source: A float64 NumPy particle filter at the same estimates, in book/reference/factors.py
      basis: independent
      justification: The sd is 5, as the root sum of squares of the ten refits' own gaps; nearly all of it is from those of 1984 and 2016
      levels: [3]
    - claim: So does its log score on the NASDAQ
      glue: nasdaq_filter_gap
      reference: 0
      tolerance: 10
      source: The same separate filter
      basis: independent
      justification: The sd is 2.5, from the gaps of all 14 refits of the two indices (1.3 each, as a root mean square)
      levels: [3]
    - claim: The exact p-values of the shortfall test are close to the normal approximation of Du and Escanciano
      glue: normal_p_gap
      at_most: 0.08
      source: The mean and variance of a depth, q/2 and q(1/3 - q/4), and the central limit theorem
      basis: theory
      justification: Deterministic. With 26 breaches expected on the shortest series, skewness moves a two-sided p-value by up to 0.04, and counting depths in 64ths by up to 0.04 on the longest
      levels: [3]
    - claim: Heavy tails gain most; GARCH-t is adequate for every currency; the field usually trails TARCH; the two-factor model and TARCH are in most confidence sets
      glue: ranking_as_told
      reference: true
      source: Our own rolling evaluation
      basis: pinned
      justification: Of the scores only the two-factor model's depend on the seed. True with seeds 531 and 2026
      levels: [3]
    - claim: The two-factor model scores best on both indices, and most of its lead on the NASDAQ comes from the first refit
      glue: indices_as_told
      reference: true
      source: Our own rolling evaluation
      basis: pinned
      justification: True in repeated runs with seeds 531 and 2026
      levels: [3]
    - claim: Over one day normal errors fail most, and TARCH and the two-factor model least; over ten the baseline does about as well
      glue: backtests_as_told
      reference: true
      source: Our own rolling evaluation
      basis: pinned
      justification: The one-day forecasts of the GARCH models do not depend on the seed. True with seeds 531 and 2026
      levels: [3]
    - claim: On the two worst days stochastic volatility scores below TARCH, and only its fits to the franc need the stand-in
      glue: crashes_as_told
      reference: true
      source: Our own rolling evaluation
      basis: pinned
      justification: True in repeated runs with seeds 531 and 2026
      levels: [3]
    - claim: The advice in the text is what the protocol's rule gives
      glue: advice_as_told
      reference: true
      source: Our own rolling evaluation
      basis: pinned
      justification: True with seeds 531 and 2026. It leaves open the verdicts that are close, as the text does
      levels: [3]

  A-weighting:
    - claim: Blind and guided proposals both give the exact mass
      glue: largest_z
      at_most: 4
      source: Proper weighting, with the exact mass by SciPy's quadrature
      basis: theory
      justification: Eleven comparisons, each in its own standard errors
      levels: [1, 2, 3]
    - claim: So does the weight for an exactly observed return
      glue: limit_ratio
      reference: 1.0
      tolerance: 0.0016
      source: Proper weighting, with the exact mass by SciPy's quadrature
      basis: theory
      justification: Four standard errors of 0.0004, from the 500,000 draws
      levels: [1, 2, 3]
    - claim: Guided weights are far less noisy when the error is small
      glue: efficiency
      at_least: 1000
      source: This page's own run
      basis: pinned
      justification: The ratio of variances is tens of thousands, known to about 10% from 500,000 draws
      levels: [1, 2, 3]
    - claim: The likelihood estimate is unbiased with 1, 2 or 10 particles
      glue: unbiased_z
      at_most: 4
      source: The theorem proved here, with the likelihood from the grid filter
      basis: theory
      justification: Three comparisons, each in its own standard errors
      levels: [2, 3]
    - claim: Its logarithm is biased downward
      glue: log_bias_z
      at_most: -4
      source: Jensen's inequality
      basis: theory
      justification: In standard errors
      levels: [2, 3]
    - claim: A Student t proposal is proper too
      glue: student_ratio
      reference: 1.0
      tolerance: 0.004
      source: Proper weighting, with the exact mass by SciPy's quadrature
      basis: theory
      justification: Four standard errors of 0.001, from the 500,000 draws
      levels: [1, 2, 3]
    - claim: Weights that are not divided by the proposal are wrong
      glue: undivided_ratio
      at_most: 0.95
      source: This page's own run
      basis: pinned
      justification: Dozens of standard errors below the bound
      levels: [1, 2, 3]
    - claim: A shifted proposal is proper
      glue: shifted_ratio
      reference: 1.0
      tolerance: 0.00015
      source: Proper weighting, with the exact mass by SciPy's quadrature
      basis: theory
      justification: Five standard errors of 0.00003, from the 500,000 draws
      levels: [1, 2, 3]
    - claim: It makes the weights much less variable
      glue: shift_gain
      at_least: 4
      source: This page's own run
      basis: pinned
      justification: Each standard deviation is known to better than 1%
      levels: [1, 2, 3]

  B-lecture:
    - claim: The conditional GARCH(1,1) log-likelihood on our series is -4019.404
      glue: garch_loglik
      reference: -4019.404
      tolerance: 0.002
      source: R tseries, which gives the lecture's -4019.7 on the lecture's series
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [1, 2, 3]
    - claim: With the extra lag, the search reproduces the lecture's maximum
      glue: lagged_loglik
      reference: -3953.8
      tolerance: 1.5
      source: Ionides' 2021 notes
      basis: published
      justification: Two evaluations with errors of 0.2, revised data worth 0.2, and searches that stop up to 1 short
      levels: [3]
    - claim: That log-likelihood is right for the parameters that the search found
      glue: lagged_error
      reference: 0
      tolerance: 1.0
      source: book/reference/drifting.py, a grid over both states
      basis: independent
      justification: Four times the standard error of 0.25 from the 20 filters; the reference has no noise
      levels: [3]
    - claim: The model as written is about 15 units better than the model as run
      glue: lag_cost
      reference: 14.85
      tolerance: 1.5
      source: The two fixed-leverage maxima of a separate grid filter, -3938.873 and -3953.723
      basis: independent
      justification: Either search may stop up to 1 short, and the difference has an error of 0.3
      levels: [3]
    - claim: The exact log-likelihood with the correct lag is -3939.7398
      glue: exact_lag_one
      reference: -3939.7398
      tolerance: 0.001
      source: A separate grid filter with 600 nodes, which shares no code with the library; R pomp gives -3939.85 (se 0.10)
      basis: independent
      justification: Deterministic; the reference has four decimals
      levels: [1, 2, 3]
    - claim: The exact log-likelihood with the extra lag is -3954.0807
      glue: exact_lag_two
      reference: -3954.0807
      tolerance: 0.001
      source: A separate grid filter with 600 nodes, which shares no code with the library; R pomp gives -3954.30 (se 0.15)
      basis: independent
      justification: Deterministic; the reference has four decimals
      levels: [1, 2, 3]
    - claim: Each further day of lag lowers the likelihood
      glue: lags_decline
      reference: true
      source: This page's own run
      basis: pinned
      justification: Deterministic
      levels: [1, 2, 3]
    - claim: Some short searches run away
      glue: total_runaways
      at_least: 1
      source: This page's own run
      basis: pinned
      justification: 14 of 80 do, with a binomial sd of 3.4
      levels: [3]
    - claim: The filter agrees with pomp where leverage moves quickly
      glue: wandering_loglik
      reference: -3943.01
      tolerance: 0.9
      source: R pomp 6.4, 10 filters of 8,000 particles
      basis: independent
      justification: Four standard errors of the difference, from 0.11 and 0.2
      levels: [3]
    - claim: Scaling the noise by yesterday's leverage makes no detectable difference
      glue: noise_effect
      reference: 0
      tolerance: 1.1
      source: The same filter with the lecture's transition
      basis: pinned
      justification: Four standard errors of the difference, from two of 0.2
      levels: [3]
    - claim: Runs at the slides' lowest level typically fall short by at least as much as the slides' figure does
      glue: quick_shortfall
      at_least: 15.6
      source: This page's own run; the slides' -3969.4 is 15.6 below the notes' -3953.8
      basis: pinned
      justification: The shortfall is 35, with an sd of 3.5 in a bootstrap of the 50 searches
      levels: [3]
    - claim: The exact maximum with fixed leverage and the extra lag is -3953.723
      glue: lagged_maximum
      reference: -3953.723
      tolerance: 0.002
      source: A separate grid filter with 600 nodes, which shares no code with the library
      basis: independent
      justification: Deterministic; rounding of the reference plus the optimiser's tolerance
      levels: [1, 2, 3]

  D-profiles:
    - claim: The exact fixed-leverage maximum is -3938.87
      glue: exact
      reference: -3938.873
      tolerance: 0.001
      source: A separate grid filter with 600 nodes, which shares no code with the library
      basis: independent
      justification: Deterministic; the reference has three decimals
      levels: [1, 2, 3]
    - claim: IF2's profile lies a little below the one from sampled paths
      glue: shortfall
      at_least: 0
      at_most: 0.8
      source: The library's two methods against each other
      basis: pinned
      justification: A mean of 16 points that scatter by 0.32 has an sd of 0.08; no search can beat the maximum
      levels: [3]
    - claim: MCAP's interval includes zero
      glue: low
      reference: 0
      tolerance: 0
      source: This page's own run
      basis: pinned
      justification: It did in all of 300 bootstraps of the points' residuals
      levels: [3]
    - claim: The smoothed searches fall by 1.92 near where the precise profile does, at 0.0164
      glue: crossing
      reference: 0.0164
      tolerance: 0.0075
      source: The library's two methods against each other
      basis: pinned
      justification: Four times an sd of 0.0018, from a bootstrap of the points' residuals
      levels: [3]
    - claim: The limiting model's profile is its Gaussian likelihood at the best start
      glue: limit_error
      reference: 0
      tolerance: 1.0e-08
      source: SciPy's multivariate normal density, with the start by generalised least squares
      basis: independent
      justification: Rounding error
      levels: [1, 2, 3]
    - claim: Under fixed leverage the estimate is zero far more often than half the time
      glue: at_zero
      reference: 0.934
      tolerance: 0.008
      source: This page's own run
      basis: pinned
      justification: Four binomial standard errors of 0.0018, from 20,000 samples
      levels: [1, 2, 3]
    - claim: The textbook 5% test rejects about 1% of the time or less
      glue: mixture_size
      at_most: 0.011
      source: This page's own run
      basis: pinned
      justification: The rate is 0.008, with a binomial standard error of 0.0006
      levels: [1, 2, 3]
    - claim: The particle smoother's means agree with the grid smoother's
      glue: mean_error
      at_most: 0.025
      source: The library's grid smoother
      basis: pinned
      justification: The spread between the filters predicts 0.017; an average over 2,769 days
      levels: [3]

  E-bar-density:
    - claim: Without correlation, the joint density is the product of two closed forms
      glue: miss_zero
      at_most: 1.0e-5
      source: The closed form, for three pairs of bars. It does not test the table, which drops out
      basis: theory
      justification: Deterministic; the references have six digits
      levels: [1, 2, 3]
    - claim: The joint density is within 1 % of the references at correlations of 0.5 and -0.5
      glue: miss_half
      at_most: 0.01
      source: A separate Galerkin program, with 44 x 44 functions of another basis
      basis: independent
      justification: Deterministic; the references have four digits
      levels: [1, 2, 3]
    - claim: The joint density is within 10 % of the references at a correlation of 0.9
      glue: miss_high
      at_most: 0.1
      source: A separate Galerkin program, with 44 x 44 functions of another basis
      basis: independent
      justification: Deterministic; the references have two digits
      levels: [1, 2, 3]
    - claim: Integrating out one asset's extremes gives the closed form for an ordinary bar
      glue: marginal_miss
      at_most: 0.01
      source: The density of one bar times the conditional normal density
      basis: theory
      justification: Deterministic quadrature, far more accurate than the bound
      levels: [1, 2, 3]
    - claim: For a very unlikely bar, the same check fails by a factor of about 18
      glue: worst_ratio
      reference: 18.5
      tolerance: 0.5
      source: This chapter's own run
      basis: pinned
      justification: Deterministic; the text gives two digits
      levels: [1, 2, 3]
    - claim: The likelihood recovers the correlation of random walks
      glue: walk_z
      at_most: 4
      source: The correlations of the walks, simulated in plain NumPy
      basis: theory
      justification: The largest of three errors, each in units of its standard error
      levels: [3]
    - claim: Even at a correlation of 0.9, few days need the small-time extension
      glue: share_high
      at_most: 0.07
      source: This chapter's own run
      basis: pinned
      justification: Near 0.054, with a binomial sd of 0.003
      levels: [3]
    - claim: At a correlation of 0.5 the table's mean error is under 1 %
      glue: error_half
      at_most: 0.01
      source: The library's own Galerkin solver, between the table's nodes
      basis: pinned
      justification: The accuracy asked of the density; two runs at other random positions gave 0.0021 and 0.0017
      levels: [3]
    - claim: At a correlation of 0.9 the table's mean error is under 10 %
      glue: error_high
      at_most: 0.1
      source: The library's own Galerkin solver, between the table's nodes
      basis: pinned
      justification: The accuracy asked of the density; two runs at other random positions gave 0.033 and 0.034
      levels: [3]
    - claim: Without correlation, the differentiated Galerkin series resolves the hardest days' likelihoods
      glue: resolved_zero
      at_least: 0.999
      source: The closed form at zero correlation
      basis: theory
      justification: The series fails only far out in the tail; two runs, with different days, each left 1e-6
      levels: [3]
    - claim: The normalised parameters do not depend on the volatilities
      glue: cloud_link
      at_most: 0.057
      source: Brownian scaling, by which the correlation is zero
      basis: theory
      justification: Four standard errors of a correlation over 5,000 draws
      levels: [1, 2, 3]
    - claim: The small-time exponent can be far below the draft's bound of 3/2
      glue: exponent
      reference: 0.526
      tolerance: 0.001
      source: The closed form 1 / (1 + rho) at rho = 0.9
      basis: theory
      justification: Deterministic; the reference has three digits
      levels: [1, 2, 3]
