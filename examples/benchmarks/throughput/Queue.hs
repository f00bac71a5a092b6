-- The queue workload over GHC's TBQueue, with the command line that harness.h describes.
module Main (main) where

import Control.Concurrent
import Control.Concurrent.STM
import Control.Monad
import Data.IORef
import GHC.Clock (getMonotonicTime)
import GHC.Conc (getNumProcessors)
import System.Environment (getArgs)
import System.Exit (die)
import Text.Printf (printf)

-- | The items that a thread popped, and the sum of what it pushed less what it popped.
data Tally = Tally {popped :: !Int, balance :: !Int}

producer :: TBQueue Int -> IORef Bool -> IO Tally
producer queue stop = go 1 0
  where
    go item total = do
      atomically (writeTBQueue queue item)
      stopped <- readIORef stop
      if stopped
        then atomically (writeTBQueue queue 0) >> return (Tally 0 (total + item))
        else (go $! item + 1) $! total + item

consumer :: TBQueue Int -> IO Tally
consumer queue = go (Tally 0 0)
  where
    go tally@(Tally count total) = do
      item <- atomically (readTBQueue queue)
      if item == 0 then return tally else go $! Tally (count + 1) (total - item)

inTurn :: TBQueue Int -> IORef Bool -> IO Tally
inTurn queue stop = go (Tally 0 0)
  where
    go (Tally count total) = do
      atomically (writeTBQueue queue (count + 1))
      item <- atomically (readTBQueue queue)
      stopped <- readIORef stop
      (if stopped then return else go) $! Tally (count + 1) (total + count + 1 - item)

measure :: Int -> Double -> IO ()
measure threads seconds = do
  getNumProcessors >>= setNumCapabilities . min threads
  queue <- newTBQueueIO 1024
  stop <- newIORef False
  let pairs = concat (replicate (threads `div` 2) [producer queue stop, consumer queue])
  start <- getMonotonicTime
  results <- forM (if threads == 1 then [inTurn queue stop] else pairs) $ \work -> do
    result <- newEmptyMVar
    _ <- forkIO (work >>= putMVar result)
    return result
  threadDelay (round (seconds * 1e6))
  atomicWriteIORef stop True
  tallies <- mapM takeMVar results
  end <- getMonotonicTime
  when (sum (map balance tallies) /= 0) $ die "broken invariant: every item comes out once"
  printf "{\"operations\": %d, \"seconds\": %f}\n" (sum (map popped tallies)) (end - start)

main :: IO ()
main = do
  arguments <- getArgs
  case arguments of
    ["--list"] -> putStrLn "queue"
    ["queue", threads, seconds] -> measure (read threads) (read seconds)
    _ -> die "usage: PROGRAM queue THREADS SECONDS"
