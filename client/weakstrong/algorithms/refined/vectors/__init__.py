"""The route that trusts a good proxy's geometry, where the budget could not learn a better one."""
