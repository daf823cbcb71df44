"""What every study stands on: settings, results, study files and their networks."""
