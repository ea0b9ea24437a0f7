"""The numerics. Nothing here knows SQL, gRPC, protobuf or Dask.

Arguments and results of `loop`, `starts`, `analyses` and `matsubara` are in the user's unit of
energy. Everything beneath them works in units of the half bandwidth D.
"""

# Raised whenever stored results would change beyond rounding.
NUMERICS_VERSION = 2
