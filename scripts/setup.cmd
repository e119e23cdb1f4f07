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
set "python=py -3"
%python% -c "import sys; sys.exit(sys.version_info < (3, 11))" >nul 2>&1
if not errorlevel 1 goto install
set "python=python"
%python% -c "import sys; sys.exit(sys.version_info < (3, 11))" >nul 2>&1
if not errorlevel 1 goto install
echo Python 3.11 or newer is needed; install it from python.org, then run this again. 1>&2
exit /b 1

:install
echo Installing into .venv; this takes a minute, once. 1>&2
%python% -m venv "%root%\.venv"
if errorlevel 1 exit /b 1
"%root%\.venv\Scripts\python.exe" -m pip install --quiet --prefer-binary --editable "%root%%extra%"
if errorlevel 1 exit /b 1
copy /y "%root%\pyproject.toml" "%stamp%" >nul
