@echo off
rem Makes .venv and installs what is missing.   scripts\setup [EXTRA]   EXTRA: test, check, bench or train
setlocal
for %%I in ("%~dp0..") do set "root=%%~fI"
set "stamp=%root%\.venv\installed-%~1.toml"
set "extra=[polar,lsl]"
if not "%~1"=="" set "extra=[polar,lsl,%~1]"
if not exist "%stamp%" goto find
fc /b "%root%\pyproject.toml" "%stamp%" >nul 2>&1
if not errorlevel 1 exit /b 0

:find
rem The newest that our dependencies have wheels for.
for %%P in ("py -3.14" "py -3.13" "py -3.12" "py -3.11" "python") do (
  set "python=%%~P"
  %%~P -c "import sys; sys.exit(sys.version_info[:2] not in [(3, 11), (3, 12), (3, 13), (3, 14)])" >nul 2>&1 && goto install
)
echo Python 3.11 to 3.14 is needed; install Python 3.14 from python.org, then run this again. 1>&2
exit /b 1

:install
echo Installing into .venv; this takes a minute, once. 1>&2
"%root%\.venv\Scripts\python.exe" -c "import pip, sys; sys.exit(sys.version_info[1] not in range(11, 15))" >nul 2>&1 || %python% -m venv --clear "%root%\.venv"
if errorlevel 1 exit /b 1
"%root%\.venv\Scripts\python.exe" -m pip install --quiet --prefer-binary --editable "%root%%extra%"
if errorlevel 1 exit /b 1
copy /y "%root%\pyproject.toml" "%stamp%" >nul
rem With an extra, the tests and benchmarks compile what they need themselves.
if "%~1"=="" "%root%\.venv\Scripts\python.exe" -m realtime_anc doctor --compile
exit /b 0
